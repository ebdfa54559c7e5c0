package recipes

// WrapForGin is for a test with a route of its own.
var WrapForGin = wrapForGin
