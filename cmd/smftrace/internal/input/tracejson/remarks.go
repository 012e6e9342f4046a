package tracejson

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

// remarks are what a server says beside its spans: Tempo its status and message, and Jaeger its errors.
type remarks struct {
	status, message string
	failures        []string
}

func (r *remarks) read(key string, d *json.Decoder) error {
	var value any
	err := d.Decode(&value)
	switch key {
	case "status":
		r.status = fmt.Sprint(value)
	case "message":
		r.message, _ = value.(string)
	default:
		r.addFailures(value)
	}
	return err
}

func (r *remarks) addFailures(value any) {
	switch value := value.(type) {
	case []any:
		for _, element := range value {
			r.addFailures(element)
		}
	case map[string]any:
		message, _ := value["message"].(string)
		short, _ := value["msg"].(string)
		r.addFailures(cmp.Or(message, short, fmt.Sprint(value)))
	case string:
		if value != "" {
			r.failures = append(r.failures, value)
		}
	}
}

// complaint returns nil if the answer is whole.
func (r *remarks) complaint() error {
	const longest = 300
	if strings.EqualFold(r.status, "PARTIAL") || r.status == "1" { // which is its number
		r.failures = append(r.failures, cmp.Or(r.message, "PARTIAL"))
	}
	if len(r.failures) == 0 {
		return nil
	}
	return fmt.Errorf("%w, for it says: %s; mend that, and export again", ErrIncomplete, textfmt.Short(strings.Join(r.failures, "; "), longest))
}
