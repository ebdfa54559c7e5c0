package main

import (
	"encoding/base64"
	"fmt"
	"strings"
)

// parseKeys reads the comma-separated base64 keys of PAD_KEYS, newest first.
// With none, the cookie is plain. A server that already has visitors also needs
// Config.AlsoAccept for a while; see doc/deployment.md.
func parseKeys(list string) ([][]byte, error) {
	if list == "" {
		return nil, nil
	}
	var keys [][]byte
	for i, s := range strings.Split(list, ",") {
		key, err := base64.StdEncoding.DecodeString(strings.TrimSpace(s))
		if err != nil {
			return nil, fmt.Errorf("PAD_KEYS: key %d is not base64; make one with: openssl rand -base64 32", i+1)
		}
		keys = append(keys, key)
	}
	return keys, nil
}
