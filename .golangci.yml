version: "2"
linters:
  enable:
    - errorlint
    - gocritic
    - misspell
    - nolintlint
    - revive
    - testifylint
    - unconvert
    - unparam
  settings:
    errcheck:
      exclude-functions:
        - (io.Closer).Close
        - (net.Conn).Close
        - (*github.com/coder/websocket.Conn).CloseNow
        - (*github.com/fasthttp/websocket.Conn).Close
        - (*github.com/gorilla/websocket.Conn).Close
        - fmt.Fprintf(fmt.State)
    testifylint:
      disable:
        - require-error
formatters:
  enable:
    - gofmt
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
