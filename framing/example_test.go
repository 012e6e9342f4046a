package framing_test

import (
	"errors"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/zosotel/smfreceiver/framing"
)

func ExampleReader() {
	file, err := os.Open("../testdata/sample.smf")
	if err != nil {
		log.Fatal(err)
	}
	defer file.Close()

	reader, count := framing.NewReader(file, framing.Auto), 0
	for {
		_, err := reader.Next()
		switch damage, isDamage := errors.AsType[*framing.Damage](err); {
		case err == nil:
			count++
		case isDamage:
			fmt.Println(damage)
		case errors.Is(err, io.EOF):
			fmt.Println(count, "records in", reader.Framing(), "framing")
			return
		default:
			fmt.Println(err)
			return
		}
	}
	// Output: 17 records in rdw framing
}
