// Smftrace shows, converts, sends and makes SMF span records. Run it with --help.
package main

import (
	"os"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/cli"
)

func main() { os.Exit(cli.Main()) }
