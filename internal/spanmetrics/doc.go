// Package spanmetrics counts spans by the minute in which they ended, as delta points of one histogram.
//
// A point depends only on the spans of one series, minute and dump. Its time is the first whole millisecond after the end of
// the last. So every Collector that reads a dump writes the same points, and a backend keeps one of each.
//
//	summary.go     what a block of the spool holds for the metrics, made when it is written
//	series.go      the labels of a series, and the cap on their number
//	aggregator.go  the points that are still open
//	queue.go       the points that wait to be sent, and what a refusal does
//	state.go       all of that on disk, with the position in the spool
//	exporter.go    the loop that joins these
package spanmetrics
