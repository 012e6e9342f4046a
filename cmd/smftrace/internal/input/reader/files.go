package reader

import (
	"context"
	"errors"
	"io"
	"os"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/internal/delivery"
)

// A Pass says whether a reading of the files is the last. If not, a pipe must be copied.
type Pass bool

// The kinds of Pass.
const (
	LastPass    Pass = true
	NotLastPass Pass = false
)

// Files are the inputs of one command. They must be closed.
type Files struct {
	*Scanner
	Names  []string
	Survey selection.Survey
	// Zone is that of the times in messages.
	Zone *time.Location
	// Edges are known once the traces are visited. LeftOut counts those that Judge has left out for them.
	Edges   selection.Edges
	LeftOut int

	wasRead bool
	// isNarrowed says that a spool was read only where the selection may have spans.
	isNarrowed bool
	again      []revisit // of those that were readable
	copies     []extsort.File

	excerpt      excerpt // of the file that is being surveyed
	excerptBytes int     // of those before it
}

type revisit struct {
	open func() (Input, error)
	excerpt
}

// Close removes any temporary files.
func (f *Files) Close() {
	f.Survey.Close()
	for _, file := range f.copies {
		_ = file.Close() // nothing in it is wanted
	}
}

// ReadAll gives handle the whole spans of all files, with their duplicates. Only the first pass tells of their problems.
func (f *Files) ReadAll(pass Pass, handle Handler) error {
	return f.readAll(pass, wholeSpans(func(ctx context.Context, b *delivery.Batch, td ptrace.Traces) (func() error, error) {
		if f.Survey.Edit != nil {
			f.Survey.Edit(td)
		}
		return handle(ctx, b, td)
	}))
}

// KeepOnly leaves all but these traces, which the survey has found, out of the further passes.
func (f *Files) KeepOnly(ids []pcommon.TraceID) {
	f.only = selection.NewSet(ids)
	if len(ids) == 0 {
		f.again = nil
	}
}

// HasSpans reports whether any pass met one.
func (f *Files) HasSpans() bool {
	surveyed, _, _ := f.Survey.Extent()
	return f.Spans+surveyed > 0 || f.isNarrowed
}

func (f *Files) readAll(pass Pass, begin func() need) error {
	f.Spans = 0
	if f.wasRead {
		return f.readAgain(begin)
	}
	f.wasRead = true
	for _, name := range f.Names {
		reopen, err := f.opener(name)
		var in Input
		if err == nil {
			in, err = reopen()
		}
		if err != nil {
			f.console.Fail(err)
			continue
		}
		if err := errors.Join(f.readFirst(in, name == "-" || in.Size < 0, reopen, pass, begin), in.close()); err != nil {
			return err
		}
	}
	return nil
}

// opener takes the name of a file, or of a spool's directory.
func (f *Files) opener(name string) (func() (Input, error), error) {
	if info, err := os.Stat(name); name != "-" && err == nil && info.IsDir() {
		return f.openSpool(name)
	}
	return func() (Input, error) { return open(name) }, nil
}

func (f *Files) readFirst(in Input, isPipe bool, reopen func() (Input, error), pass Pass, begin func() need) error {
	if isPipe && pass == NotLastPass {
		file, err := extsort.New()
		if err != nil {
			return err
		}
		f.copies = append(f.copies, file)
		in.Reader = io.TeeReader(in.Reader, file)
		reopen = func() (Input, error) {
			size, err := file.Seek(0, io.SeekCurrent)
			return Input{io.NewSectionReader(file, 0, size), in.Name, size, func() error { return nil }}, err
		}
	}
	before := f.Spans
	f.excerpt = excerpt{}
	if err := f.read(in, begin); err != nil || !f.WasReadable {
		return err
	}
	if !isPipe || pass == NotLastPass {
		f.again = append(f.again, revisit{reopen, f.excerpt})
		f.excerptBytes += len(f.excerpt.records)
	}
	switch {
	case f.Spans > before, f.isNarrowed:
	case in.Size == 0:
		f.console.Say("%s is empty", in.Name)
	case f.Records == nil:
		f.console.Say("%s holds no spans; check the query that it was exported with", in.Name)
	default:
		f.console.Say("%s holds no spans; smftrace inspect tells what it does hold", in.Name)
	}
	return nil
}

func (f *Files) readAgain(begin func() need) error {
	f.Quiet = true
	for _, file := range f.again {
		if err := f.revisit(file, begin); err != nil {
			return err
		}
	}
	return nil
}

func (f *Files) revisit(file revisit, begin func() need) error {
	if f.only != nil && !file.isLacking {
		_, err := f.readRecords(new(heldRecords(file.records)), false, begin)
		return err
	}
	in, err := file.open()
	if err != nil {
		return err
	}
	return errors.Join(f.read(in, begin), in.close())
}
