// Command bench measures the project's targets side by side, and prints them as
// ratios. docs/performance.md describes the method.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"regexp"
	"runtime"
)

// A part is a group of measurements.
type part struct {
	name    string
	oneCore bool
	slow    bool // it runs the built programs, on 6 GB of temporary files
	measure func() error
}

func main() {
	file := flag.String("file", "", "measure on this dump, and not on generated workloads")
	quick := flag.Bool("quick", false, "leave out the measurements of built programs, which need 6 GB of temporary files")
	only := flag.String("only", "", "run only the parts that match this `pattern`: cost, translation, library, wrappers, delivery, collector, sampling, store, spool, tool, analysis")
	against := flag.String("against", "", "compare the whole cost with that of this `commit`")
	runs := flag.Int("runs", 1, "run everything this often, and end with the medians and ranges")
	flag.Parse()
	log.SetFlags(0)
	if err := run(*file, *quick, *only, *against, *runs); err != nil {
		log.Fatal("bench: ", err)
	}
}

func run(file string, quick bool, only, commit string, runs int) error {
	wanted, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "smf-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	loads, err := workloads(file)
	if err != nil {
		return err
	}
	l, dumps := loads[0], &dumps{dir: dir, load: loads[0]}
	var against release
	if commit != "" {
		if against, err = checkOut(commit, dir); err != nil {
			return err
		}
	}
	parts := []part{
		{"cost", false, true, func() error { return measureCost(dumps, against) }},
		{"translation", true, false, func() error { return measureTranslations(loads) }},
		{"library", true, false, func() error { return measureLibrary(l, dir) }},
		{"wrappers", true, false, func() error { return measureWrappers(l) }},
		{"delivery", false, false, func() error { return measureDelivery(l, dir) }},
		{"collector", false, true, func() error { return measureCollector(dumps) }},
		{"sampling", false, true, func() error { return measureSampling(dumps) }},
		{"store", false, true, func() error { return measureStore(dumps) }},
		{"spool", false, true, func() error { return measureFullSpool(l, dir) }},
		{"tool", false, true, func() error { return measureTool(dumps) }},
		{"analysis", false, true, func() error { return measureAnalysis(dir, against) }},
	}

	fmt.Printf("%s %s/%s, %d cores\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	cores := runtime.GOMAXPROCS(0)
	for range runs {
		fmt.Printf("\n%-56s %8s  %-14s %s\n", "measure", "result", "target", "from")
		for _, p := range parts {
			if quick && p.slow || !wanted.MatchString(p.name) {
				continue
			}
			runtime.GOMAXPROCS(cores)
			if p.oneCore {
				runtime.GOMAXPROCS(1)
			}
			if err := p.measure(); err != nil {
				return err
			}
		}
	}
	if runs > 1 {
		summarize(runs)
	}
	return nil
}
