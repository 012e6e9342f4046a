// Package file follows the SMF files that match some patterns.
//
// Dumps are uploaded more often than they are appended to. Uploads set the size
// first, write out of order, break, start again and use temporary names. Three
// rules cover that:
//
//  1. While a file is active it is held open, and known by its identity in the file
//     system. Renames, moves, links and removal then need no searching (discover.go).
//  2. Content that was delivered is known by digests of its records, taken at growing
//     intervals. A file that so far repeats known content waits until it passes that
//     content, departs from it, or settles (digest.go, pass.go).
//  3. In a file that has not settled, zeros mean "not written yet". Nothing that
//     touches them is delivered or passed (content.go).
//
// A file has settled when it has not changed for settle_time. A checkpoint is what
// is stored about one file: how much of it was found, and how much is committed. A
// fingerprint is a hash of a few bytes, by which those can be found again.
//
// One goroutine, the watcher, polls. For each file that has changed or settled it
// starts a pass, a goroutine that reads what is new and ends when that is committed.
package file
