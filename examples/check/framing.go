package main

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// framingLimit names the header that keeps other sites from framing the page, or is
// "". It also reports whether that header lists some sites that may. See
// https://www.w3.org/TR/CSP3/#directive-frame-ancestors.
func framingLimit(h http.Header, page *url.URL) (limit string, listsSites bool) {
	const directive = "Content-Security-Policy's frame-ancestors"
	isAnySite := func(source string) bool {
		return slices.Contains([]string{"*", "https:", "http:", "https://*"}, source)
	}
	isAnotherSite := func(source string) bool { // keywords such as 'self' have quotes
		return !strings.HasPrefix(source, "'") && strings.TrimPrefix(source, page.Scheme+"://") != page.Host
	}

	policies := frameAncestors(h)
	for _, sources := range policies { // a browser enforces them all
		if !slices.ContainsFunc(sources, isAnotherSite) {
			return directive, false
		}
		if !slices.ContainsFunc(sources, isAnySite) {
			limit = directive
		}
	}
	if len(policies) > 0 { // they override X-Frame-Options
		return limit, limit != ""
	}
	if options := items(h, "X-Frame-Options"); slices.Contains(options, "deny") || slices.Contains(options, "sameorigin") {
		return "X-Frame-Options", false
	}
	return "", false
}

// frameAncestors returns that directive's sources, for each policy that has it.
func frameAncestors(h http.Header) (policies [][]string) {
	for _, policy := range items(h, "Content-Security-Policy") {
		for directive := range strings.SplitSeq(policy, ";") {
			if words := strings.Fields(directive); len(words) > 0 && words[0] == "frame-ancestors" {
				policies = append(policies, words[1:])
				break
			}
		}
	}
	return policies
}

// items returns a comma-separated header's items, in lower case.
func items(h http.Header, name string) (all []string) {
	for item := range strings.SplitSeq(strings.Join(h.Values(name), ","), ",") {
		all = append(all, strings.ToLower(strings.TrimSpace(item)))
	}
	return all
}
