// Command bench measures the project's targets side by side, and prints them as
// ratios. docs/performance.md describes the method.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"runtime"
	"slices"
	"time"
)

func main() {
	file := flag.String("file", "", "measure on this dump, and not on generated workloads")
	quick := flag.Bool("quick", false, "leave out the measurements of built programs, which need 2 GB of temporary files")
	flag.Parse()
	log.SetFlags(0)
	if err := run(*file, *quick); err != nil {
		log.Fatal("bench: ", err)
	}
}

func run(file string, quick bool) error {
	dir, err := os.MkdirTemp("", "smf-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	loads, err := workloads(file)
	if err != nil {
		return err
	}

	fmt.Printf("%s %s/%s, %d cores\n\n%-52s %8s  %-14s %s\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), "measure", "result", "target", "from")
	cores := runtime.GOMAXPROCS(1)
	for _, load := range loads {
		measureTranslation(load)
	}
	measureDecoder(loads[0])
	measureWideSpans()
	if err := measureSchema(loads[0], dir); err != nil {
		return err
	}
	if err := measureForeign(dir); err != nil {
		return err
	}
	runtime.GOMAXPROCS(cores)
	if err := measureLatency(loads[0]); err != nil || quick {
		return err
	}
	return measurePrograms(loads[0], dir)
}

// A target is a bound. The zero value is none.
type target struct {
	relation string
	bound    float64
}

func atLeast(bound float64) target { return target{">=", bound} }
func atMost(bound float64) target  { return target{"<=", bound} }

func report(measure string, result float64, want target, format string, args ...any) {
	verdict := ""
	if want != (target{}) {
		verdict = fmt.Sprintf("%s %.4g", want.relation, want.bound)
		if want.relation == ">=" && result < want.bound || want.relation == "<=" && result > want.bound {
			verdict += " MISSED"
		}
	}
	fmt.Printf("%-52s %8.2f  %-14s %s\n", measure, result, verdict, fmt.Sprintf(format, args...))
}

func median(values []float64) float64 {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

// compare runs a and b by turns, so that a busy machine slows both alike. It
// returns the medians of their seconds for a call, and of a's over b's.
func compare(a, b func()) (secondsA, secondsB, ratio float64) {
	turn := func(f func()) float64 {
		began, calls := time.Now(), 0.0
		for ; time.Since(began) < 60*time.Millisecond; calls++ {
			f()
		}
		return time.Since(began).Seconds() / calls
	}
	var as, bs, ratios []float64
	for i := range 31 {
		as, bs = append(as, turn(a)), append(bs, turn(b))
		ratios = append(ratios, as[i]/bs[i])
	}
	return median(as), median(bs), median(ratios)
}
