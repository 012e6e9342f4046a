package loss

import (
	"sync"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/zosotel/smfreceiver/translator"
)

const linesPerMinute = 10

// A Log writes losses and doubts at a rate that a log can bear. It is safe for concurrent use.
type Log struct {
	// Logger limits each message by itself, so a flood of one hides no other.
	*zap.Logger

	warned sync.Map // of translator.Reason
}

// NewLog returns a Log that writes to logger.
func NewLog(logger *zap.Logger) *Log {
	return &Log{Logger: logger.WithOptions(
		// These messages are about the input. Where our code stood says nothing.
		zap.AddStacktrace(zapcore.FatalLevel),
		zap.WrapCore(func(core zapcore.Core) zapcore.Core {
			return zapcore.NewSamplerWithOptions(core, time.Minute, linesPerMinute, 0)
		}),
	)}
}

// checkUnsampled passes by our sampler and the Collector's, which act only when a line is checked.
// A line about spans that were parked or dropped names them, and so is worth its place.
func (l *Log) checkUnsampled(message string) *zapcore.CheckedEntry {
	if !l.Core().Enabled(zap.WarnLevel) {
		return nil
	}
	entry := zapcore.Entry{Level: zap.WarnLevel, Time: time.Now(), LoggerName: l.Name(), Message: message}
	return (*zapcore.CheckedEntry)(nil).AddCore(entry, l.Core())
}

// Always logs a warning that no limit may hide.
func (l *Log) Always(message string, fields ...zap.Field) { l.checkUnsampled(message).Write(fields...) }

// Problem logs p, which was met in input.
func (l *Log) Problem(input string, p translator.Problem, more ...zap.Field) {
	message := "SMF input lost: " + string(p.Reason)
	if ToldOnce(p) {
		if _, again := l.warned.LoadOrStore(p.Reason, true); again {
			return
		}
		message = "SMF input in doubt: " + string(p.Reason)
	}
	line := l.Check(zap.WarnLevel, message)
	if p.Reason == ReasonRefused {
		line = l.checkUnsampled(message)
	}
	if line == nil {
		return
	}
	fields := []zap.Field{zap.String("input", input), zap.Int64("offset", p.Offset), zap.Int64("bytes", p.Skipped), zap.Error(p.Err)}
	if p.Member != "" {
		fields = append(fields, zap.String("member", p.Member))
	}
	line.Write(append(fields, more...)...)
}
