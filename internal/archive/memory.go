package archive

const (
	// DefaultMemory takes the window of zstd --long=27, and an xz dictionary of 128 MiB, which is twice that of xz -9.
	DefaultMemory = 192 << 20
	// MaxMemory is the highest limit that a Lease may have. It takes zstd --long=30, and fits an int anywhere.
	MaxMemory = 1<<31 - 1
	// SmallMemory is what any input may take to unpack without asking.
	SmallMemory = 4 << 20
)

// A Lease is one input's share of the memory for unpacking. A source that is also a Lease is asked before a decompressor takes its window.
type Lease interface {
	// UnpackLimit returns the most that one input may have, and what to do about one that needs more.
	UnpackLimit() (bytes int64, fix string)
	// HoldToUnpack sets how much the input holds in all. To hold more it may have to wait.
	HoldToUnpack(bytes int64) error
}

// Unshared is the Lease of an input that has the process to itself.
type Unshared struct{}

// UnpackLimit implements [Lease].
func (Unshared) UnpackLimit() (int64, string) { return DefaultMemory, "unpack it first" }

// HoldToUnpack implements [Lease].
func (Unshared) HoldToUnpack(int64) error { return nil }

// LeaseOf returns src if that is a Lease.
func LeaseOf(src any) Lease {
	if lease, ok := src.(Lease); ok {
		return lease
	}
	return Unshared{}
}

// mayHold fails if a wrapper that reads s could never have this much, beside those around it. what names the reason for it.
func (s *source) mayHold(bytes int64, what string) error {
	need := s.owner.held - s.held + bytes
	if limit, fix := s.owner.lease.UnpackLimit(); need > limit {
		return unsupported("with its %s it needs %d MiB to unpack, and the limit is %d MiB; %s", what, (need-1)>>20+1, limit>>20, fix)
	}
	return nil
}

// hold waits until the wrapper that reads s may take this much, which mayHold has allowed.
func (s *source) hold(bytes int64) error {
	if bytes <= s.held {
		return nil
	}
	s.owner.held += bytes - s.held
	s.held = bytes
	return s.owner.lease.HoldToUnpack(s.owner.held)
}

// release is for when that wrapper is closed.
func (s *source) release() {
	if s.held > 0 {
		s.owner.held -= s.held
		s.held = 0
		_ = s.owner.lease.HoldToUnpack(s.owner.held) // less cannot fail
	}
}

// An account is what all the wrappers of one input hold.
type account struct {
	lease Lease
	held  int64
}
