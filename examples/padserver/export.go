package main

import (
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/authortoken/authortoken"
)

// export sends a pad as text, with the visitor's own lines marked. Require has confirmed
// the author. The page asks with author.fetch, in static/export.js, as a link would carry
// neither a guest's pass nor, in a new tab, an embed's cookie.
func (s *server) export(w http.ResponseWriter, r *http.Request) {
	token, _ := authortoken.FromContext(r.Context())
	s.sendPad(w, r.PathValue("pad"), authorID(token))
}

// exportByForm is export for a page that posts its claim in the form field "claim".
func (s *server) exportByForm(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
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
	s.sendPad(w, r.PathValue("pad"), authorID(token))
}

func (s *server) sendPad(w http.ResponseWriter, pad, reader string) {
	if err := checkPadID(pad); err != nil {
		http.Error(w, err.Error(), http.StatusNotFound)
		return
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	writeExport(w, s.pads.linesOf(pad), reader)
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
