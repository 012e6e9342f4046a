// Package suspect names the services that changed between two periods, and finds the incidents in which they did.
//
// It compares like with like: an operation with itself, over all transactions, and by ratio. Each trace gives one
// value for each measure that it has, since the spans of one trace are not independent. A Table keeps each measure's
// values as a series. difference.go has the tests, compare.go and blame.go make suspects of what they
// find, search.go finds the change points at which to compare, and incidents.go pairs those into incidents.
//
// # What counts
//
// Names that come and go are also compared with * for their numbers. Beyond 65,536 values, traces are drawn at random.
// Each test is corrected for all that was tried. But real work wanders, so a change must also be large:
//
//   - A time or a number of calls must change by a factor of 1.75, in its geometric mean or by its stalls. A stall takes
//     3, 10, 30 or 100 times the median. The first is held to Student's test on the logarithms and to the ranks, and the second to
//     Fisher's test. 2% of the response time is added to each time, so that those which nobody can feel do not win.
//   - Errors must rise by the same factor, and by one trace in a hundred.
//   - A service that wrote steadily is silent when it loses nine tenths of its share, and half of its rate. All are silent in a gap of a
//     minute or more, if traces came steadily for as long before it. Silence explains missing children, so their parents' own time is no suspect then.
//
// # Whose it is
//
// The own time of a span whose only child is in another service is a hop, unless the span is a server or a consumer. A hop belongs to
// the service that is called. It belongs to the caller if most of its hops have about the same delay, or if the delay is steady and on the way out.
// A call that fails without a child belongs to the service that is usually called from that place.
//
// A service that calls do not reach ranks first, then silence, then errors, then the greatest ratio.
// A suspect gives way to one from which it may follow, as errors do to the slowness of a service that is called.
//
// # Incidents
//
// Each series is searched for stretches in which unusually many seconds differ. A change is a moment with a suspect between the periods
// on both sides. It begins an incident if its service is then worse than for most of the time before, and further steps of that service
// join it. A change for the better that lasts ends one that began before the input. The worst incident is the one that spoilt the most traces.
// A transaction felt it if its own time or errors changed too. Otherwise errors and silence name those that went through the service.
package suspect
