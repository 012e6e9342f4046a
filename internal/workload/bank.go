package workload

import (
	"fmt"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/layout"
)

var (
	cics = system{"CICSPAY1", "SYSA", "CICS", layout.TypeCICS}
	db2  = system{"DB2P", "SYSA", "DB2P", layout.TypeDb2}
	mqA  = system{"QMA1", "SYSA", "QMA1", layout.TypeMQ}
	mqB  = system{"QMB1", "SYSB", "QMB1", layout.TypeMQ}
	ims  = system{"IMSLEDG", "SYSB", "IMS1", layout.TypeIMS}
)

const ms = time.Millisecond

func (g *Generator) bank() {
	switch {
	case g.number == 4 || g.number > 4 && g.number%4 == 0 && g.random.IntN(10) == 0:
		g.transfer(true)
	case g.number%2 == 0:
		g.transfer(false)
	default:
		g.balance()
	}
}

func (g *Generator) task(caller call, transaction, program string) call {
	return caller.start(cics, ptrace.SpanKindServer, transaction,
		"cics.transaction.id", transaction, "cics.program.name", program, "cics.task.number", 41_000+g.number,
		"cics.user.id", fmt.Sprintf("TELLER%02d", g.random.IntN(20)), layout.KeyTraceState, "bank=branch:0142")
}

// unitOfWork is Db2's one span for all the statements up to a commit. It is named for the one that matters most.
func unitOfWork(task call, operation string, statements int) call {
	return task.start(db2, ptrace.SpanKindServer, "UOW "+operation+" ACCOUNT",
		"db.system.name", "ibm.db2", "db.operation.name", operation, "db.collection.name", "ACCOUNT",
		"db2.statements", statements, "db2.getpages", 3+task.g.random.IntN(40))
}

func (g *Generator) balance() {
	task := g.task(g.noCaller(), "BALQ", "BALINQ01")
	unitOfWork(task, "SELECT", 1).end(ms)
	task.end(ms / 2)
}

func (g *Generator) transfer(deadlock bool) {
	task := g.task(g.remoteCaller(), "XFER", "PAYXFR01")
	put(task.Attributes(), "payment.amount", float64(100+g.random.IntN(90_000))/100, "payment.instant", g.random.IntN(2) == 0,
		"payment.cutoff", g.Now.Truncate(time.Hour).Add(6*time.Hour).UTC().Format(layout.ChronoFormat),
		"payment.checks", []any{"limit", "sanctions"})
	task.start(cics, ptrace.SpanKindInternal, "LINK PAYVAL01", "cics.program.name", "PAYVAL01").end(ms)
	task.start(cics, ptrace.SpanKindInternal, "LINK PAYLIM01", "cics.program.name", "PAYLIM01", "payment.limit.class", 1+g.random.IntN(40)).end(ms)

	update := unitOfWork(task, "UPDATE", 4)
	if deadlock {
		update.event(2*ms, "lock wait", "db2.lock.resource", "PAYDB.ACCOUNT", "db2.lock.waiters", 2)
		update.end(45 * ms).fail("-911")
		task.event(ms/4, "rollback")
		task.end(2 * ms).fail("AD2Z")
		return
	}
	g.waitForLock(update)
	update.end(2 * ms)

	id := g.messageID(mqA)
	sent := g.mqCall(task, mqA, opPut, "LEDGER.POST", id).end(ms / 2)
	task.event(ms, "syncpoint", "cics.uow.resources", 2)
	task.end(ms / 4)

	received := g.mqCall(sent, mqB, opGet, "LEDGER.POST", id).linkTo(sent).end(ms / 3)
	posting := received.start(ims, ptrace.SpanKindServer, "LEDGPOST", "ims.transaction.code", "LEDGPOST", "ims.psb.name", "LEDGPSB").linkTo(sent)
	posting.start(ims, ptrace.SpanKindClient, "ISRT LEDGERDB", "ims.dli.function", "ISRT", "ims.dli.status", "  ").end(2 * ms)
	posting.end(ms)
}

func (g *Generator) small() {
	task := g.noCaller().start(cics, ptrace.SpanKindServer, "BALQ",
		"cics.transaction.id", "BALQ", "cics.task.number", g.number, "cics.program.name", "BALINQ01")
	for _, program := range strings.Fields("AUTHCK01 ACCTRD01 FORMAT01") {
		task.start(cics, ptrace.SpanKindInternal, "LINK "+program,
			"cics.transaction.id", "BALQ", "cics.task.number", g.number, "cics.program.name", program).end(ms / 4)
	}
	task.end(ms / 4)
}
