package file

import (
	"maps"
	"slices"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/source/file/disk"
	"github.com/zosotel/smfreceiver/internal/source/file/matcher"
	"github.com/zosotel/smfreceiver/internal/source/file/reader"
)

// notices tells why nothing is being read, where no single file is the cause.
type notices struct {
	include []string
	disk    *disk.Disk
	matcher *matcher.Matcher
	out     *source.Output

	silent   map[string]bool
	examined map[string]disk.Stamp // files that do not match; nil once no hint is needed
}

type silentFolder string

func (n *notices) tellOfSilentFolders() {
	silent := n.disk.Silent()
	for _, folder := range silent {
		n.silent[folder] = true
		if n.out.SetHealth(silentFolder(folder), disk.ErrSilent) {
			n.out.Log.Warn("A folder does not answer; its files wait, and the others go on", zap.String("folder", folder))
		}
	}
	for folder := range n.silent {
		if !slices.Contains(silent, folder) {
			delete(n.silent, folder)
			n.out.SetHealth(silentFolder(folder), nil)
		}
	}
}

// hint names one dump that file::include does not match, unless anything has matched.
func (n *notices) hint(anyMatches bool) {
	if anyMatches {
		n.examined = nil
	}
	if n.examined == nil {
		return
	}
	others := n.matcher.Others()
	maps.DeleteFunc(n.examined, func(path string, _ disk.Stamp) bool { return !slices.Contains(others, path) })
	for _, path := range others {
		s, err := n.disk.Stat(path)
		if err != nil || n.examined[path] == s.Stamp {
			continue
		}
		n.examined[path] = s.Stamp
		if isSMF, _ := disk.ExaminePath(n.disk, path, s.ID, reader.IsSMF); isSMF {
			n.out.Log.Warn("A file holds SMF records, but file::include does not match its name",
				zap.String("input", path), zap.Strings("include", n.include))
			n.examined = nil
			return
		}
	}
}
