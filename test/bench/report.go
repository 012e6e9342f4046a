package main

import (
	"fmt"
	"slices"
	"time"
)

// A target is a bound. The zero value is none.
type target struct {
	relation string
	bound    float64
}

func atLeast(bound float64) target { return target{">=", bound} }
func atMost(bound float64) target  { return target{"<=", bound} }

func (t target) verdict(result float64) string {
	switch {
	case t == target{}:
		return ""
	case t.relation == ">=" && result < t.bound || t.relation == "<=" && result > t.bound:
		return fmt.Sprintf("%s %.4g MISSED", t.relation, t.bound)
	}
	return fmt.Sprintf("%s %.4g", t.relation, t.bound)
}

// A row is one measure, with its result from each run.
type row struct {
	measure string
	want    target
	results []float64
}

var rows []*row

const rowFormat = "%-56s %8.2f  %-14s %s\n"

func report(measure string, result float64, want target, format string, args ...any) {
	fmt.Printf(rowFormat, measure, result, want.verdict(result), fmt.Sprintf(format, args...))
	at := slices.IndexFunc(rows, func(r *row) bool { return r.measure == measure })
	if at < 0 {
		at, rows = len(rows), append(rows, &row{measure: measure, want: want})
	}
	rows[at].results = append(rows[at].results, result)
}

func summarize(runs int) {
	fmt.Printf("\nThe median of %d runs, and their range:\n\n", runs)
	for _, r := range rows {
		middle := median(r.results)
		fmt.Printf(rowFormat, r.measure, middle, r.want.verdict(middle), fmt.Sprintf("%.2f to %.2f", slices.Min(r.results), slices.Max(r.results)))
	}
}

func median(values []float64) float64 {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

// compare runs a and b by turns, so that a busy machine slows both alike. It
// returns the medians of their seconds for a call, and of a's over b's.
func compare(a, b func()) (secondsA, secondsB, ratio float64) {
	turn := func(f func()) float64 {
		began, calls := time.Now(), 0.0
		for ; time.Since(began) < 50*time.Millisecond; calls++ {
			f()
		}
		return time.Since(began).Seconds() / calls
	}
	var as, bs, ratios []float64
	for i := range 21 {
		as, bs = append(as, turn(a)), append(bs, turn(b))
		ratios = append(ratios, as[i]/bs[i])
	}
	return median(as), median(bs), median(ratios)
}
