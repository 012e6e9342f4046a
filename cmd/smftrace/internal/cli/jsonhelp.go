package cli

// jsonHelp ends the help of each command that has --json. These fields keep their names in every later release.
var jsonHelp = map[string]string{
	"explain": `
--json prints transactions, clocks (each system that is off, with an offset_ns
that is positive if it is ahead), repeated_spans and, beyond --limit, other.
A transaction has:
  service, name, count, errors, total_ns, p50_ns, p95_ns, p99_ns, max_ns
  slow_count, slow_above_ns; error_types, each with its type and count
  parts: kind (span or wait), service, name, total_ns, share, typical_share,
    slow_share. Without --limit 0, those beyond 100 are summed as (other).
  correlations: key, operator (= or >=), value, outcome (slow or failed), share,
    other_share, p; and examined, the size of their sample
  examples: the IDs of a typical, the slowest and a failed trace
  response: the same but the name, for the time until the reply`,

	"changes": `
--json prints traces, clocks, repeated_spans, and these:
  incidents: from; until, unless it has not ended; from_start, if it began before
    the input; suspects, as diff has them; transactions; and correlations, as
    explain has them
  changes: at and suspects, for each moment at which something became worse or
    better. --csv has a row for each of those suspects.
  data_ends: for each z/OS system, the end of its last span`,

	"diff": `
--json prints suspects, the most likely first, and lesser_differences. Each has:
  service, kind, name: the service, what changed, and the operation
  caller, callee: the other end of a hop or of calls that fail, and of a fanout
  system, whole_system: the system that is silent, and whether all of it is
  error_type: the type of error that changed most
  change: slower or faster, more or fewer, stopped or began
  before, after: nanoseconds, calls or shares. A time is also in before_ns and
    after_ns, and is the mean of an operation's spans in a trace.
  share: that of all transactions which is affected
  ratio: above 1 for the worse; p: the chance of it, if traces were independent
It also prints transactions, the significant ones first. Each has service, name,
significant, change (same, slower, faster, new or gone), error_change (same, more
or fewer), the figures before and after, mean_change_ns, and parts with their
mean before_ns, after_ns and change_ns.`,

	"inspect": `
--json prints one object for each file:
  file, framing, compressed, wrappers, systems
  records, record_types, span_records; first_span_record, for --record
  spans, errors, services
  record_times, in local time, and span_times, in UTC, each with first and last
  losses; damage and doubts, with offset, bytes, reason and message, member and
    record where they apply, and a doubt's count
  assumptions: name, assumed, verdict, agree, disagree, and the forms seen
  advice: what to check, if there are no spans`,

	"keys": `
--json prints keys, each with key, count, distinct, and may_be_more and verdict
where they apply.`,

	"stats": `
--json prints operations, each with service, name, count, errors, p50_ns, p95_ns,
p99_ns, max_ns and total_ns. It adds by, other and repeated_spans where they
apply. With --every it prints every_ns and intervals. Each has its start,
per_second, the figures of all its spans, operations and perhaps other.`,
}
