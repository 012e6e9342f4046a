package smfreceiver_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
)

func TestEverySourceHasDefaults(t *testing.T) {
	cfg, err := sourcetest.Config("{file: {include: [a]}, pipe: , tcp: {tls: {}}}")
	require.NoError(t, err)
	assert.Equal(t, "beginning", cfg.File.Get().StartAt)
	assert.Equal(t, 200*time.Millisecond, cfg.File.Get().PollInterval)
	assert.Equal(t, "-", cfg.Pipe.Get().Path)
	assert.Equal(t, "localhost:4319", cfg.TCP.Get().Endpoint)
	assert.False(t, cfg.TCP.Get().TLS.HasValue())
	assert.Equal(t, framing.Auto, cfg.Decoding.Framing)
	assert.Equal(t, 10*time.Second, cfg.File.Get().SettleTime)
	assert.False(t, cfg.File.Get().DeleteAfterRead)
	assert.Equal(t, 16, cfg.MaxInFlight)
	assert.Equal(t, 1048576, cfg.MaxBatchBytes)
	assert.True(t, cfg.Retry.Enabled)
	assert.Zero(t, cfg.Retry.MaxElapsedTime)
}

func TestWrongSettingsNameTheKeyAndTheRemedy(t *testing.T) {
	for yaml, want := range map[string]string{
		"framing: auto":                                             "no source is set; add file, pipe, tcp or http",
		"file:":                                                     "file::include is empty; list",
		"file: {include: ['[a']}":                                   `file::include: "[a" is not a glob pattern`,
		"file: {include: [a], exclude: ['']}":                       "file::exclude",
		"file: {include: [a], start_at: start}":                     "file::start_at: \"start\" is not allowed; use beginning or end",
		"file: {include: [a], poll_interval: 200}":                  "file::poll_interval: 200ns is too short; give a duration with its unit",
		"file: {includes: [a]}":                                     "includes",
		"file: {include: [a], settle_time: 10}":                     "file::settle_time: 10ns is too short",
		"file: {include: [a], settle_time: 0s}":                     "file::settle_time: 0s is too short",
		"{pipe: , max_in_flight: 0}":                                "max_in_flight: 0 is not allowed",
		"{pipe: , max_unpack_bytes: 0}":                             "max_unpack_bytes: 0 is not allowed",
		"{pipe: , max_unpack_bytes: 512}":                           "max_unpack_bytes: 512 is not allowed; use 4194304 to",
		"{pipe: , max_in_flight: -1}":                               "max_in_flight: -1 is not allowed; use 1 to",
		"{pipe: , max_batch_bytes: -1}":                             "max_batch_bytes: -1",
		"{pipe: , sampling: }":                                      "sampling needs a spool",
		"{pipe: , spool: }":                                         "spool::directory is empty",
		"{pipe: , spool: {directory: a, max_bytes: 4}}":             "spool::max_bytes: 4 is not allowed",
		"{pipe: , spool: {directory: a, max_age: 72}}":              "spool::max_age: 72ns is too short",
		"{pipe: , spool: {directory: a}, sampling: {percent: 101}}": "sampling::percent",
		"{http: {include_metadata: true}, spool: {directory: a}}":   "give each tenant a receiver",
		"{file: {include: [a/*]}, spool: {directory: a}}":           "spool::directory: \"a\" is where file::include starts",
		"pipe: {path: ''}":                                          "pipe::path is empty",
		"tcp: {endpoint: '4319'}":                                   "write it as localhost:4319",
		"tcp: {max_connections: 0}":                                 "tcp::max_connections",
		"tcp: {record_timeout: 0}":                                  "tcp::record_timeout",
		"tcp: {tls: {client_ca_file: ca.pem}}":                      "certificate",
		"{pipe: , framing: vb}":                                     "use auto, rdw, blocked, length-prefixed or bare",
		"{pipe: , span_kind_base: 2}":                               "span_kind_base",
		"{pipe: , schema: {file: no.yaml, from: 1.0.0}}":            "no.yaml",
		"{pipe: , retry_on_failure: {max_interval: 0}}":             "retry_on_failure::max_interval",
	} {
		_, err := sourcetest.Config(yaml)
		assert.ErrorContains(t, err, want, yaml)
	}
}
