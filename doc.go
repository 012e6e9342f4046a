// Package smfreceiver is an OpenTelemetry Collector receiver for the trace spans
// that z/OS subsystems write as SMF records.
package smfreceiver

//go:generate make generate
