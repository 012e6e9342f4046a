package decoder_test

import (
	"fmt"
	"log"
	"os"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/ebcdic"
)

func Example() {
	dump, err := os.ReadFile("../testdata/sample.smf")
	if err != nil {
		log.Fatal(err)
	}
	record, err := decoder.Parse(dump[18:]) // the record after the dump's header
	if err != nil {
		log.Fatal(err)
	}
	for span, err := range record.Spans() {
		if err != nil {
			log.Print(err) // only this span is lost
			continue
		}
		for attr, err := range span.Attributes() {
			if err == nil && attr.Type() == decoder.TypeInt {
				fmt.Printf("%x %s=%d\n", span.SpanID, ebcdic.AppendUTF8(nil, attr.Name()), attr.Value().Int())
			}
		}
	}
	// Output: 060fa9ae9e1453f9 cics.task.number=41001
}
