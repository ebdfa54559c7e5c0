package main

import (
	"net/http"
	"strings"

	goqr "github.com/piglig/go-qr"
)

// drawTransfer answers with a transfer link as a QR code. The page sends the link,
// since only the browser knows the pad's address behind a proxy. Only its end is
// checked, which must be a live code.
func (s *server) drawTransfer(w http.ResponseWriter, r *http.Request) {
	guardTransfer(w)
	code, link := r.PathValue("code"), r.FormValue("link")
	if s.transfers.find(code).IsZero() || !strings.HasSuffix(link, "/transfer/"+code) {
		http.Error(w, deadLink, http.StatusGone)
		return
	}
	symbol, err := goqr.EncodeText(link, goqr.Medium)
	if err != nil {
		http.Error(w, "this link is too long for a QR code", http.StatusBadRequest)
		return
	}
	const pixelsPerSquare, margin = 8, 4
	w.Header().Set("Content-Type", "image/png")
	if err := symbol.WriteAsPNG(goqr.NewQrCodeImgConfig(pixelsPerSquare, margin), w); err != nil {
		s.log.Warn("QR code not sent", "error", err)
	}
}
