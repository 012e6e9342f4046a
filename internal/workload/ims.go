package workload

import (
	"fmt"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/layout"
)

var (
	imsManager  = system{"IMS Transaction Manager (IMSTM)", "SYSB", "IMS1", layout.TypeIMS}
	imsCounters = []string{"msg_gu", "msg_gn", "msg_isrt", "msg_purg", "db_gu", "db_gn", "db_ghu", "db_isrt", "db_repl", "db_dlet"}
)

// imsConnect follows IBM's description of IMS's spans: the service of IMS Connect holds the transaction, and a counter appears only above 0.
func (g *Generator) imsConnect() {
	transaction, user := fmt.Sprintf("TRAN%04d", g.random.IntN(400)), fmt.Sprintf("USER%03d", g.random.IntN(200))
	connect := g.remoteCaller().start(system{"ICON:HWS1:" + transaction, "SYSB", "HWS1", layout.TypeIMS}, ptrace.SpanKindServer, "ICON:HWS1:"+transaction,
		"ibm.ims.icon.hwsid", "HWS1", "ibm.ims.icon.userid", user, "ibm.ims.icon.transaction", transaction)

	attributes := []any{
		"ibm.ims.transaction", transaction, "ibm.ims.program", "PGM" + transaction[4:], "ibm.ims.processing_ims", "IMS1",
		"ibm.ims.dependent_region", fmt.Sprintf("MPP%02d", g.random.IntN(20)), "ibm.ims.lterm", "L" + user, "ibm.ims.userid", user,
	}
	for _, counter := range imsCounters {
		if g.random.IntN(2) == 0 {
			attributes = append(attributes, "ibm.ims."+counter, 1+g.random.IntN(30))
		}
	}
	work := connect.start(imsManager, ptrace.SpanKindServer, "IMSTM:IMS1:"+transaction, attributes...).end(3 * ms)
	connect.end(ms / 4)
	if g.random.IntN(100) == 0 {
		work.fail("U0777")
	}
}

// newKeys gives each span 20 of 200 keys in any order, and one that no other span has.
func (g *Generator) newKeys() {
	attributes := []any{fmt.Sprint("app.request.", g.number), "first"}
	for _, n := range g.random.Perm(200)[:20] {
		var value any = fmt.Sprint("VALUE", g.random.IntN(1000))
		if n%3 == 0 {
			value = g.random.IntN(1000)
		}
		attributes = append(attributes, fmt.Sprint("app.field.", n), value)
	}
	g.noCaller().start(cics, ptrace.SpanKindServer, "FORM", attributes...).end(ms)
}
