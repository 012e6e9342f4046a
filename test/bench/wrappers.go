package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"fmt"

	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

// measureWrappers compares finding the records in each wrapper with translating them.
func measureWrappers(l load) (err error) {
	records := l.records()
	var reader framing.Reader
	for _, w := range []struct {
		name   string
		packed []byte
	}{
		{"gzip", Gzip(l.data)}, {"zstd", Zstd(l.data)}, {"zip", Zip(zip.Deflate, l.data)}, {"tar", Tar(tar.FormatPAX, l.data)},
		{"bzip2", Bzip2(l.data)}, {"xz", XZ(l.data)}, {"TERSE PACK", Terse(Pack, true, Bodies(records...)...)},
		{"TERSE SPACK", Terse(Spack, true, Bodies(records...)...)}, {"XMIT", Xmit(XmitFile{Records: Bodies(records...)})},
	} {
		unpacking, _, ratio := compare(func() {
			reader.Reset(bytes.NewReader(w.packed), framing.Auto)
			for range records {
				if _, failure := reader.Next(); failure != nil {
					err = fmt.Errorf("%s: %w", w.name, failure)
				}
			}
		}, func() { l.traces() })
		report(w.name+": time to unpack against time to translate", ratio, target{}, "%.0f MB/s", float64(len(l.data))/unpacking/1e6)
	}
	return err
}
