package file

import (
	"slices"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/source/file/disk"
)

// notices tells of folders that do not answer.
type notices struct {
	disk *disk.Disk
	env  *source.Env

	silent map[string]bool
}

type silentFolder string

func (n *notices) tellOfSilentFolders() {
	silent := n.disk.Silent()
	for _, folder := range silent {
		n.silent[folder] = true
		if n.env.SetHealth(silentFolder(folder), disk.ErrSilent) {
			n.env.Log.Warn("A folder does not answer; its files wait, and the others go on", zap.String("folder", folder))
		}
	}
	for folder := range n.silent {
		if !slices.Contains(silent, folder) {
			delete(n.silent, folder)
			n.env.SetHealth(silentFolder(folder), nil)
		}
	}
}
