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
      # Printing goes to standard error, or to a bufio.Writer, which repeats its error at Flush.
      exclude-functions: [os.Remove, os.RemoveAll, fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    staticcheck:
      dot-import-whitelist: [github.com/zosotel/smfreceiver/internal/smftest]
    revive:
      enable-default-rules: true
      rules:
        - name: dot-imports
          arguments: [{allowedPackages: [github.com/zosotel/smfreceiver/internal/smftest]}]
  exclusions:
    rules:
      # Whatever is written has its Close checked, and not deferred.
      - {linters: [errcheck], source: 'defer .*\.Close\(\)$'}

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/zosotel/smfreceiver]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
