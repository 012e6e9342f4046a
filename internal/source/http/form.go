package http

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"strings"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/pipeline"
)

var errNoFile = errors.New("the form holds no file; send the dump as one, or as the whole body")

// formOf returns nil unless the body has several parts, as from curl -F or a browser.
func formOf(r *http.Request) *multipart.Reader {
	mediaType, params, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if !strings.HasPrefix(mediaType, "multipart/") {
		return nil
	}
	return multipart.NewReader(r.Body, params["boundary"])
}

// deliverForm takes each file as an input. One that is bad does not keep the others from being read.
func (u *upload) deliverForm(form *multipart.Reader) (sum pipeline.Totals, first error) {
	for files := 0; ; files++ {
		name, file, err := u.nextFile(form)
		switch {
		case err == io.EOF && files == 0: //nolint:errorlint // a form that is cut short wraps it
			return sum, errNoFile
		case err == io.EOF: //nolint:errorlint // the same
			return sum, first
		case u.ctx.Err() != nil:
			return sum, pipeline.ErrStopped
		case err != nil:
			return sum, fmt.Errorf("the form cannot be read to its end: %w", err)
		}

		totals, err := u.deliver(fmt.Sprintf("%s (%q)", u.sender, name), file)
		sum.Add(totals)
		if err == nil {
			continue
		}
		err = fmt.Errorf("%q: %w", name, err)
		if totals.Truncated == nil && !errors.Is(err, framing.ErrUnreadable) {
			return sum, err
		}
		first = cmp.Or(first, err)
	}
}

// nextFile passes over the fields of text. A dump may come without a file name too, and every kind has zeros near its start.
func (u *upload) nextFile(form *multipart.Reader) (name string, file io.Reader, err error) {
	defer context.AfterFunc(u.ctx, u.body.interrupt)()
	for {
		part, err := form.NextPart()
		if err != nil {
			return "", nil, err
		}
		if part.FileName() != "" {
			return part.FileName(), part, nil
		}
		field := bufio.NewReader(part)
		if start, _ := field.Peek(field.Size()); bytes.IndexByte(start, 0) >= 0 {
			return part.FormName(), field, nil
		}
	}
}
