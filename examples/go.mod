module github.com/authortoken/authortoken/examples

go 1.26.0

replace github.com/authortoken/authortoken => ../

require (
	github.com/authortoken/authortoken v0.0.0
	github.com/coder/websocket v1.8.15
	github.com/stretchr/testify v1.12.1
)

require (
	github.com/gorilla/securecookie v1.1.2 // indirect
	go.yaml.in/yaml/v3 v3.0.5 // indirect
)
