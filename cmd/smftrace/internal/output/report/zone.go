package report

import (
	"time"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
)

// A zone is the periods of a time zone, so that the page needs no browser to know it.
type zone []zonePeriod

type zonePeriod struct {
	From   int64  `json:"from_ms"`
	Offset int    `json:"offset_ms"`
	Name   string `json:"name"`
}

func zoneOf(location *time.Location, all tracetree.Outline) (periods zone) {
	const most = 200
	for at := selection.AsTime(all.Start).In(location); len(periods) < most; {
		_, offset := at.Zone()
		periods = append(periods, zonePeriod{at.UnixMilli(), 1000 * offset, at.Format("MST")})
		_, at = at.ZoneBounds()
		if at.IsZero() || at.After(selection.AsTime(all.End)) {
			break
		}
	}
	return periods
}
