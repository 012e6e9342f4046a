package smftest

import (
	"errors"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

// Append adds to a file, which need not exist.
func Append(t *testing.T, path string, data []byte) {
	t.Helper()
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	require.NoError(t, err)
	_, err = file.Write(data)
	require.NoError(t, errors.Join(err, file.Close()))
}
