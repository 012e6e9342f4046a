package cli

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
	"github.com/zosotel/smfreceiver/internal/archive"
)

func (r *run) unpackCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "unpack FILE",
		Short: "Write a data set without its wrappers",
		Long: `Write a data set without its wrappers: TERSE, XMIT, tar, zip, gzip, bzip2, xz
and zstd. It need not be SMF.

Variable records get RDWs, and fixed ones stay as they are. Text stays in EBCDIC.
The files of an archive are written one after another.`,
		Example: `  smftrace unpack -o dump.smf DUMP.TRS
  smftrace unpack dump.xmit | od -A d -t x1 | less`,
		Args: cobra.MatchAll(needFiles, cobra.MaximumNArgs(1)),
		RunE: r.withPlainFiles(func(_ *cobra.Command, files []string) error {
			return r.writeTo(path, files, func(out output) error {
				if err := out.refuseTerminal(); err != nil {
					return err
				}
				return reader.Each(r, files, func(in reader.Input) error { return r.unpack(in, out) })
			})
		}),
	}
	registerOutput(cmd, &path)
	return cmd
}

func (r *run) unpack(in reader.Input, out output) error {
	var members archive.Reader
	members.Reset(r.progress.track(in))
	var written int64
	for faults := 0; ; {
		member, err := members.Next()
		var name string
		switch fault, isFault := errors.AsType[*archive.Fault](err); {
		case isFault:
			name = fault.Name
		case err != nil && faults > 0 && written == 0:
			r.raise(exitFailed)
			return nil
		case err != nil:
			if !members.Wrapped() {
				r.Say("%s has no wrapper that is known, and is written as it is", in.Name)
			}
			return nil
		case member.Debris:
			continue
		default:
			var n int64
			n, err = r.copyMember(in.Name, member, out)
			written, name = written+n, member.Name
			if out.Flush() != nil {
				return out.Flush()
			}
		}
		if err != nil {
			faults++
			r.sayFault(in.Name, name, err)
		}
	}
}

func (r *run) copyMember(input string, member *archive.Member, out output) (int64, error) {
	if member.Partitioned {
		r.Say("%s holds a partitioned data set, which is written as IEBCOPY unloaded it", input)
	}
	// The writer's ReadFrom would keep an error of reading, and refuse all further output.
	return io.Copy(struct{ io.Writer }{out}, member)
}

func (r *run) sayFault(input, member string, err error) {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the archive is cut short; transfer it again")
	}
	if member != "" {
		err = fmt.Errorf("member %q: %w", member, err)
	}
	r.Say("%s: %v", input, err)
	r.NoteDamage()
}
