package file

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/source/file/matcher"
)

const (
	startAtBeginning = "beginning"
	startAtEnd       = "end"
)

// Config configures the file source.
type Config struct {
	// Include is the glob patterns of the files to read. ** crosses directories.
	Include []string `mapstructure:"include"`
	// Exclude is the glob patterns of files to leave alone.
	Exclude []string `mapstructure:"exclude"`
	// StartAt is beginning or end. It applies to the files there at the first start.
	StartAt string `mapstructure:"start_at"`
	// PollInterval is how often files are checked for growth.
	PollInterval time.Duration `mapstructure:"poll_interval"`
	// SettleTime is how long a file must stay unchanged to be taken as written.
	SettleTime time.Duration `mapstructure:"settle_time"`
	// DeleteAfterRead removes each file that was delivered whole.
	DeleteAfterRead bool `mapstructure:"delete_after_read"`
	// MoveAfterRead is a directory into which each such file is moved instead.
	MoveAfterRead string `mapstructure:"move_after_read"`

	_ struct{}
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config {
	return Config{StartAt: startAtBeginning, PollInterval: 200 * time.Millisecond, SettleTime: 10 * time.Second}
}

// Check names each wrong setting. own are the receiver's other directories, by their keys.
func Check(c *Config, own map[string]string) error {
	var errs []error
	if len(c.Include) == 0 {
		errs = append(errs, errors.New("file::include is empty; list the files to read, such as [/var/smf/*.smf]"))
	}
	checkPatterns := func(key string, patterns []string) {
		for _, pattern := range patterns {
			if strings.TrimSpace(pattern) == "" || !doublestar.ValidatePathPattern(pattern) {
				errs = append(errs, fmt.Errorf("file::%s: %q is not a glob pattern; give a path, and close each [ and { in it", key, pattern))
			}
		}
	}
	checkPatterns("include", c.Include)
	checkPatterns("exclude", c.Exclude)
	if c.DeleteAfterRead && c.MoveAfterRead != "" {
		errs = append(errs, errors.New("file::delete_after_read and file::move_after_read are both set; choose one"))
	}
	errs = append(errs, c.checkOwn("file::move_after_read", c.MoveAfterRead))
	for key, directory := range own {
		errs = append(errs, c.checkOwn(key, directory))
	}
	if c.StartAt != startAtBeginning && c.StartAt != startAtEnd {
		errs = append(errs, fmt.Errorf("file::start_at: %q is not allowed; use beginning or end", c.StartAt))
	}
	errs = append(errs, source.CheckDuration("file::settle_time", c.SettleTime, "10s"))
	return errors.Join(append(errs, source.CheckDuration("file::poll_interval", c.PollInterval, "200ms"))...)
}

// checkOwn is for a directory that the receiver writes to, and so never reads.
func (c *Config) checkOwn(key, directory string) error {
	own, _ := filepath.Abs(directory)
	for _, folder := range matcher.Folders(c.Include) {
		if included, _ := filepath.Abs(folder); directory != "" && included == own {
			return fmt.Errorf("%s: %q is where file::include starts, so nothing would be read; use another directory, such as one below it", key, directory)
		}
	}
	return nil
}

func (c *Config) removesFiles() bool { return c.DeleteAfterRead || c.MoveAfterRead != "" }
