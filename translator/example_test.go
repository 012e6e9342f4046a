package translator_test

import (
	"fmt"
	"log"
	"os"

	"github.com/zosotel/smfreceiver/translator"
)

func ExampleUnmarshaler() {
	dump, err := os.ReadFile("../testdata/sample.smf")
	if err != nil {
		log.Fatal(err)
	}
	traces, err := translator.Unmarshaler{}.UnmarshalTraces(dump)
	if err != nil {
		log.Print(err) // traces still holds all that could be read
	}
	fmt.Println(traces.SpanCount(), "spans")
	// Output: 16 spans
}
