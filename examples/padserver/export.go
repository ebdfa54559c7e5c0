package main

import (
	"fmt"
	"io"
	"net/http"
	"strings"
)

const maxExportForm = 4096 // bytes

// export sends a pad as text, with the visitor's own lines marked. The page posts its claim,
// as a link would carry neither a guest's pass nor, in a new tab, an embed's cookie. The
// page's side is in static/export.js.
func (s *server) export(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	r.Body = http.MaxBytesReader(w, r.Body, maxExportForm)
	claim := r.PostFormValue("claim")
	if claim == "" {
		http.Error(w, "The form has no claim, or is too large.", http.StatusBadRequest)
		return
	}
	token, err := s.tokens.Resolve(r, claim, nil)
	if err != nil {
		s.log.Warn("export refused", "error", err)
		http.Error(w, "The server could not tell who you are.", http.StatusForbidden)
		return
	}

	if err := checkPadID(r.PathValue("pad")); err != nil {
		http.Error(w, err.Error(), http.StatusNotFound)
		return
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	writeExport(w, s.pads.linesOf(r.PathValue("pad")), authorID(token))
}

// oneLine keeps a line with a break in it from passing for two, one of them the reader's.
var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

func writeExport(w io.Writer, lines []line, reader string) {
	_, _ = io.WriteString(w, "Your lines are marked with *.\n\n")
	for _, l := range lines {
		mark := " "
		if l.Author == reader {
			mark = "*"
		}
		_, _ = fmt.Fprintln(w, mark, oneLine.Replace(l.Text))
	}
}
