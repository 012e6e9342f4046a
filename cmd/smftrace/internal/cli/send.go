package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"go.opentelemetry.io/collector/config/configtls"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/rewrite"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/send"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
	"github.com/zosotel/smfreceiver/internal/delivery"
)

func (r *run) sendCommand() *cobra.Command {
	choice := readingFlags{needsRecords: true}
	var to string
	var endNow bool
	var allowList allowListFlag
	options := send.Options{TLS: configtls.NewDefaultClientConfig(), Notify: r.Say}
	cmd := &cobra.Command{
		Use:   "send [--to URL] FILE...",
		Short: "Load the spans into a backend, or into the smf receiver",
		Long: `Load the spans into a backend, or into the smf receiver, and print their number.

  http:// or https://  post OTLP, to /v1/traces unless the URL has a path
  tcp:// or tls://     stream the span records to the receiver's tcp source,
                       and succeed only on its receipt

Without --to, the endpoint, headers and certificates come from the standard
OTEL_EXPORTER_OTLP_* variables. With --to, those are ignored.

The exit status is 1 also if some spans were not delivered, and 2 if sending fails
altogether.`,
		Example: `  smftrace send --to http://localhost:4318 dump.smf
  smftrace send --to https://otlp.example.com --header "Authorization: Bearer $TOKEN" dump.smf
  smftrace send --to tls://collector.example.com:4319 --ca-file ca.pem dump.smf`,
		Args: needFiles,
		RunE: r.withFiles(func(cmd *cobra.Command, files []string) error {
			target, err := send.ParseTarget(cmd.Context(), to, options)
			// With --to the variables are ignored, so that no secret goes to another host.
			if !cmd.Flags().Changed("to") {
				target, err = send.TargetFromEnvironment(cmd.Context(), os.Getenv, options)
			}
			if err != nil {
				return err
			}
			edit, err := allowList.editor(cmd, !target.TakesOTLP())
			if err != nil {
				return err
			}
			in, err := choice.open(r, files)
			if err != nil {
				return err
			}
			defer in.Close()
			if endNow {
				err = shiftToNow(in)
			} else {
				err = in.ApplySelection()
			}
			if err != nil {
				return err
			}
			var count int
			if target.TakesOTLP() {
				count, err = postOTLP(cmd.Context(), in, target.NewClient(in.Translators, edit), options.Refused)
			} else {
				count, err = streamRecords(cmd, in, target)
			}
			if err != nil {
				return err
			}
			return r.writeTo("-", nil, func(out output) error {
				_, err := fmt.Fprintf(out, "sent %s\n", textfmt.Count(count, "span"))
				return err
			})
		}),
	}
	choice.register(cmd)
	allowList.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&to, "to", "", "the `URL` to send to")
	flags.StringArrayVarP(&options.Headers, "header", "H", nil, "add an HTTP header, as `'Name: value'` or Name=value")
	flags.BoolVar(&endNow, "end-now", false, "shift all times so that the last span ends now, because backends drop or hide old spans")
	flags.BoolVar(&options.Gzip, "gzip", false, "compress HTTP requests")
	flags.DurationVar(&options.Timeout, "timeout", send.DefaultTimeout, "give up when nothing is accepted for this long")
	flags.StringVar(&options.Refused, "refused", "", "park the spans that are not accepted in this `directory`, as SMF")
	flags.StringVar(&options.TLS.CAFile, "ca-file", "", "trust the certificates in this `file`")
	flags.StringVar(&options.TLS.CertFile, "cert-file", "", "present the client certificate in this `file`")
	flags.StringVar(&options.TLS.KeyFile, "key-file", "", "the `file` with its key")
	flags.StringVar(&options.TLS.ServerName, "server-name", "", "expect this `name` in the server's certificate")
	flags.BoolVar(&options.TLS.InsecureSkipVerify, "insecure-skip-verify", false, "do not check the server's certificate")
	cmd.MarkFlagsRequiredTogether("cert-file", "key-file")
	return cmd
}

func shiftToNow(in *inputs) error {
	end, err := in.Select()
	if err != nil || end == 0 {
		return err
	}
	shift := &rewrite.Shift{By: time.Since(selection.AsTime(end))}
	in.Filters = append(in.Filters, reader.Rewriting(shift.Record))
	in.Say("all times are shifted by %v", shift.By.Round(time.Millisecond))
	return nil
}

func postOTLP(ctx context.Context, in *inputs, client *send.Client, directory string) (int, error) {
	defer client.Close()
	in.Window = delivery.NewWindow(delivery.DefaultInFlight, delivery.DefaultBatchBytes)
	// After the timeout, the rest is read to be counted or parked. A pipe may have no end, so that is left unread.
	readsOn := !slices.ContainsFunc(in.Names, isPipe)
	err := in.ReadAll(reader.LastPass, func(ctx context.Context, b *delivery.Batch, td ptrace.Traces) (func() error, error) {
		if err := client.Deliver(ctx, b, td); !readsOn || !errors.Is(err, send.ErrTimeout) {
			return nil, err
		}
		return nil, nil
	})
	if err != nil {
		return 0, fmt.Errorf("%w (%s sent before that)", err, textfmt.Count(client.Accepted(), "span"))
	}

	told := 0
	err = client.Finish(ctx, func(left []delivery.Span) {
		told++
		if told <= reader.MaxLossLines && client.Accepted() > 0 {
			in.Say("not accepted: %s, from trace %s, span %s on", textfmt.Count(len(left), "span"), left[0].ID.Trace, left[0].ID.Span)
		}
	})
	missing := in.Spans - client.Accepted()
	if err != nil {
		where := ""
		if directory != "" && errors.Is(err, send.ErrTimeout) {
			where = fmt.Sprintf("; those that were refused are in %s", directory)
		}
		err = fmt.Errorf("%w; %s not delivered%s", err, textfmt.Count(missing, "span"), where)
		if client.Accepted() == 0 || !errors.Is(err, send.ErrTimeout) {
			return 0, err
		}
		in.Say("%v", err)
	}
	if missing > 0 {
		in.NoteDamage()
	}
	return client.Accepted(), nil
}

func isPipe(name string) bool {
	info, err := os.Stat(name)
	return name == "-" || err == nil && !info.Mode().IsRegular()
}

func streamRecords(cmd *cobra.Command, in *inputs, target *send.Target) (int, error) {
	for _, flag := range []string{"leap-seconds", "leap-seconds-by-system", "schema", "resource-attributes", "span-kind-base"} {
		if cmd.Flags().Changed(flag) {
			return 0, errors.New("--" + flag + " has no effect here, because the records are sent as they are; set it on the receiver")
		}
	}
	stream, err := target.Dial(cmd.Context())
	if err != nil {
		return 0, err
	}
	defer stream.Close()
	if err := in.ReadAll(reader.LastPass, reader.InOrder(func(b *delivery.Batch, _ ptrace.Traces) error { return stream.Send(b.Bytes()) })); err != nil {
		return 0, err
	}
	return in.Spans, stream.AwaitReceipt()
}
