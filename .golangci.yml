version: "2"

linters:
  default: standard
  enable:
    - copyloopvar
    - errorlint
    - gocritic
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - testifylint
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    errcheck:
      # Closing what was only read tells nothing, and a bufio.Writer repeats its error at Flush.
      exclude-functions: [(*os.File).Close, (io.Closer).Close, (net.Conn).Close, (net.Listener).Close, os.Remove, os.RemoveAll, fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    staticcheck:
      dot-import-whitelist: [github.com/zosotel/smfreceiver/internal/smftest]
    revive:
      enable-default-rules: true
      rules:
        - name: dot-imports
          arguments: [{allowedPackages: [github.com/zosotel/smfreceiver/internal/smftest]}]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/zosotel/smfreceiver]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
