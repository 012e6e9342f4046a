package tracejson

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.opentelemetry.io/collector/pdata/ptrace"
)

// fieldAtFault returns the path of the field that pdata cannot read, since its own
// message names only its parser's functions. It keeps one branch at a time, and tries that.
func fieldAtFault(document []byte) string {
	var path, before, after string
	fails := func(open string, value []byte, end string) bool {
		_, err := (&ptrace.JSONUnmarshaler{}).UnmarshalTraces([]byte(before + open + string(value) + end + after))
		if err != nil {
			before, document, after = before+open, value, end+after
		}
		return err != nil
	}
	for range 32 {
		var object map[string]json.RawMessage
		var list []json.RawMessage
		if json.Unmarshal(document, &object) == nil && !fails("", []byte("{}"), "") {
			keys := slices.Sorted(maps.Keys(object))
			if i := slices.IndexFunc(keys, func(key string) bool {
				quoted, _ := json.Marshal(key)
				return fails("{"+string(quoted)+":", object[key], "}")
			}); i >= 0 {
				path += "." + keys[i]
				continue
			}
		} else if json.Unmarshal(document, &list) == nil && !fails("", []byte("[]"), "") {
			if i := slices.IndexFunc(list, func(element json.RawMessage) bool { return fails("[", element, "]") }); i >= 0 {
				path += fmt.Sprintf("[%d]", i)
				continue
			}
		}
		break
	}
	return strings.TrimPrefix(path, ".")
}
