package browser

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// classic is a driver for classic WebDriver: the URL of a session.
type classic string

var classicClient = &http.Client{Timeout: 2 * patience, Transport: &http.Transport{}}

// command sends params, if any, to a session's endpoint and returns the value.
func command[T any](c classic, method, path string, params object) (value T, err error) {
	var body bytes.Buffer
	if params != nil {
		if err := json.NewEncoder(&body).Encode(params); err != nil {
			return value, err
		}
	}
	r, err := http.NewRequest(method, string(c)+path, &body)
	if err != nil {
		return value, err
	}
	resp, err := classicClient.Do(r)
	if err != nil {
		return value, err
	}
	defer resp.Body.Close()
	var reply struct{ Value json.RawMessage }
	if err := json.NewDecoder(resp.Body).Decode(&reply); err != nil {
		return value, fmt.Errorf("%s: %w", path, err)
	}
	if resp.StatusCode != http.StatusOK {
		return value, fmt.Errorf("%s: %s", path, reply.Value)
	}
	return value, json.Unmarshal(reply.Value, &value)
}

func (c classic) post(path string, params object) error {
	_, err := command[json.RawMessage](c, http.MethodPost, path, params)
	return err
}

func (c classic) eval(expression string, top bool) (string, error) {
	if err := c.post("/frame", object{"id": nil}); err != nil {
		return "", err
	}
	for descend := !top; descend; {
		descend = c.post("/frame", object{"id": 0}) == nil
	}
	return command[string](c, http.MethodPost, "/execute/sync", object{"script": "return " + expression, "args": []string{}})
}

func (c classic) navigate(url string) error { return c.post("/url", object{"url": url}) }

func (c classic) cookies(string) ([]Cookie, error) {
	cookies, err := command[[]Cookie](c, http.MethodGet, "/cookie", nil)
	for i := range cookies {
		cookies[i].SameSite = strings.ToLower(cookies[i].SameSite)
	}
	return cookies, err
}

func (classic) screenshot(int, int) ([]byte, error) { return nil, errors.ErrUnsupported }
