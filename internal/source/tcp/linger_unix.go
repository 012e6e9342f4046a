//go:build unix

package tcp

import (
	"syscall"
)

// resetOnClose turns off lingering on the listener, from which connections
// inherit it. So there is no moment after accept in which a kill could pass for a receipt.
func resetOnClose(_, _ string, conn syscall.RawConn) error {
	return conn.Control(func(fd uintptr) {
		// If this fails, each connection still sets it for itself.
		_ = syscall.SetsockoptLinger(int(fd), syscall.SOL_SOCKET, syscall.SO_LINGER, &syscall.Linger{Onoff: 1})
	})
}
