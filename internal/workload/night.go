package workload

import (
	"math"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"
)

// NightTraces is how many traces a night has. They take about eight hours.
const NightTraces = 14_400

// NightStart is the evening before Epoch.
var NightStart = time.Date(2026, time.March, 1, 22, 0, 0, 0, time.UTC)

// progress goes from 0 to 1 in each night.
func (g *Generator) progress() float64 { return float64(g.number%NightTraces) / NightTraces }

// night has a mix that changes, which is no fault: transfers thin out towards the morning, and for two hours statements are printed.
func (g *Generator) night() {
	isPrinting := 0.25 < g.progress() && g.progress() < 0.5
	switch roll := g.random.Float64(); {
	case isPrinting && roll < 0.4:
		task := g.task(g.noCaller(), "STMT", "STMTPR01")
		task.start(db2, ptrace.SpanKindServer, "UOW SELECT HISTORY", "db.system.name", "ibm.db2", "db2.statements", 50+g.random.IntN(200)).end(40 * ms)
		task.end(15 * ms)
	case roll > 0.4+0.4*g.progress():
		g.transfer(g.random.IntN(300) < g.deadlocksIn300())
	default:
		g.balance()
	}
}

// deadlocksIn300 makes the night's second incident: for twenty minutes, a quarter of the transfers end in a deadlock.
func (g *Generator) deadlocksIn300() int {
	if 0.76 < g.progress() && g.progress() < 0.80 {
		return 75
	}
	return 1
}

// waitForLock is the night's first incident: for half an hour, a third of the updates wait for a batch job.
func (g *Generator) waitForLock(update call) {
	if g.kind == Night && 0.52 < g.progress() && g.progress() < 0.58 && g.random.IntN(3) == 0 {
		update.event(80*ms, "lock wait", "db2.lock.resource", "PAYDB.ACCOUNT", "db2.lock.holder", "INTEREST")
	}
}

// scatter gives times the long tail that real ones have, and now and then an outlier.
func (g *Generator) scatter(typical time.Duration) time.Duration {
	factor := math.Exp(0.4 * g.random.NormFloat64())
	if g.random.IntN(500) == 0 {
		factor *= 20
	}
	// Rounding keeps the last bits of floating-point arithmetic, which differ between machines, out of the dump.
	return time.Duration(float64(typical) * factor).Round(time.Microsecond)
}
