package cli

import (
	"context"
	"fmt"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/exports"
)

// readExport is read for OTLP and Jaeger's JSON. Its handler gets no batch.
func (s *scan) readExport(in input, handle handler) error {
	s.reader = nil
	losses, good := 0, 0
	defer s.tellOfMoreLosses(&losses)
	for td, err := range exports.Read(in.Reader) {
		if err != nil {
			s.lose(err, &losses)
			continue
		}
		good++
		if s.only != nil {
			s.only.RemoveOthers(td)
		}
		s.spans += td.SpanCount()
		commit, err := handle(context.Background(), nil, td)
		if err == nil && commit != nil {
			err = commit()
		}
		if err != nil {
			return err
		}
	}
	if s.readable = good > 0 || losses == 0; !s.readable {
		s.failInput(in.name, fmt.Errorf("%s holds neither SMF nor spans that OTLP, Jaeger or Tempo would write", in.name))
	}
	return nil
}
