// Package source is what the sources share. A source gets bytes, cuts them into records, and knows what "done"
// means for its kind of input. What becomes of the records is the business of package pipeline.
package source

import (
	"context"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/pipeline"
)

// A Source reads until its context ends, and then releases all that it holds.
type Source interface {
	Run(ctx context.Context)
}

// An Env is what the receiver gives a source: how to read, and where to deliver.
type Env struct {
	*pipeline.Output
	Framing framing.Framing
	Budget  *Budget
}
