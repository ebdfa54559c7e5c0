package browser

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// classic is a driver for classic WebDriver.
type classic struct {
	*classicSession
	window string
}

type classicSession struct {
	url     string
	home    string // the browser's folder, where it saves downloads
	current string // the window that commands go to
}

var classicClient = &http.Client{Timeout: 2 * patience, Transport: &http.Transport{}}

// command sends params, if any, to a session's endpoint and returns the value.
func command[T any](c classic, method, path string, params object) (value T, err error) {
	if c.current != c.window {
		c.current = c.window
		if err := c.post("/window", object{"handle": c.window}); err != nil {
			return value, err
		}
	}
	var body bytes.Buffer
	if params != nil {
		if err := json.NewEncoder(&body).Encode(params); err != nil {
			return value, err
		}
	}
	r, err := http.NewRequest(method, c.url+path, &body)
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

func (c classic) perform(source object) error {
	return c.post("/actions", object{"actions": []object{source}})
}

func (c classic) open(kind string) (driver, error) {
	created, err := command[struct{ Handle string }](c, http.MethodPost, "/window/new", object{"type": kind})
	return classic{c.classicSession, created.Handle}, err
}

// WebKitGTK's first tab stays in front, whichever one is switched to.
func (classic) show() error { return errors.ErrUnsupported }

func (c classic) close() error {
	_, err := command[json.RawMessage](c, http.MethodDelete, "/window", nil)
	return err
}
