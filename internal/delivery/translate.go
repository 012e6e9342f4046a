package delivery

import (
	"runtime"
	"sync"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/translator"
)

// Translators translate batches, on as many cores as there are. It is safe for concurrent use.
type Translators struct {
	unmarshaler translator.Unmarshaler
	cores       chan struct{}

	// Unlike a sync.Pool, this keeps the caches through garbage collections.
	mu   sync.Mutex
	idle []*translator.Batch
}

// NewTranslators returns Translators with u's settings.
func NewTranslators(u translator.Unmarshaler) *Translators {
	return &Translators{unmarshaler: u, cores: make(chan struct{}, runtime.GOMAXPROCS(0))}
}

func (t *Translators) with(add func(*translator.Batch)) ptrace.Traces {
	t.cores <- struct{}{}
	t.mu.Lock()
	if len(t.idle) == 0 {
		t.idle = append(t.idle, t.unmarshaler.NewBatch())
	}
	worker := t.idle[len(t.idle)-1]
	t.idle = t.idle[:len(t.idle)-1]
	t.mu.Unlock()

	add(worker)
	td := worker.Take()
	worker.OnProblem = nil

	t.mu.Lock()
	t.idle = append(t.idle, worker)
	t.mu.Unlock()
	<-t.cores
	return td
}

// Translate returns b's spans, and all its problems in the order of the input.
func (t *Translators) Translate(b *Batch) (td ptrace.Traces, problems []Problem) {
	return t.TranslateSome(b, func([]byte) bool { return true })
}

// TranslateSome is Translate for the records that are wanted. The damage between records is still among the problems.
func (t *Translators) TranslateSome(b *Batch, isWanted func(record []byte) bool) (td ptrace.Traces, problems []Problem) {
	damage := b.damage
	addDamageBefore := func(record int) {
		for ; len(damage) > 0 && damage[0].before <= record; damage = damage[1:] {
			problems = append(problems, Problem{Problem: loss.OfDamage(damage[0].Damage)})
		}
	}
	td = t.with(func(worker *translator.Batch) {
		number := 0
		worker.OnProblem = func(p translator.Problem) { problems = append(problems, Problem{p, number}) }
		for i, record := range b.Records() {
			addDamageBefore(i)
			number = b.records[i].number
			if isWanted(record.Bytes) {
				worker.Add(record)
			}
		}
	})
	addDamageBefore(len(b.records))
	return td, problems
}
