package framing

// A dialect is the rules by which a framing is read. The zero value is that of a framing not yet known.
type dialect struct {
	word      *descriptor // nil if records have no lengths
	blocks    blockRule
	envelopes bool // further lengths may stand before records and blocks
	bare      bool
	escaped   bool
}

type blockRule uint8

const (
	noBlocks       blockRule = iota
	certainBlocks            // those whose words leave no doubt
	expectedBlocks           // any word that is not a dated record's
)

var (
	dialectUnknown = dialect{}
	dialectBare    = dialect{bare: true}
)

func dialectOf(f Framing, auto bool) dialect {
	switch f {
	case RDW:
		if auto {
			return dialect{word: wordRDW, blocks: certainBlocks, envelopes: true}
		}
	case Blocked, enveloped:
		return dialect{word: wordRDW, blocks: expectedBlocks, envelopes: auto}
	case Bare, grouped:
		return dialectBare
	case escaped:
		return dialect{escaped: true}
	default:
	}
	for _, word := range descriptors {
		if word.name == f {
			return dialect{word: word}
		}
	}
	return dialectUnknown
}
