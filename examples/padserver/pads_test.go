package main

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func idleMember() *member { return &member{outbox: make(chan serverMessage, 1), hangUp: func() {}} }

func TestPadsAreBounded(t *testing.T) {
	var ps pads
	writer, dropped := idleMember(), false
	writer.hangUp = func() { dropped = true }
	require.NoError(t, ps.join(writer, "0", "a"))
	for i := range maxLines {
		require.NoError(t, ps.add(writer, "", strconv.Itoa(i)))
	}
	require.ErrorContains(t, ps.add(writer, "", "one more"), "full at 500 lines")
	assert.Len(t, writer.pad.lines, maxLines)
	assert.Equal(t, "0", writer.pad.lines[0].Text)
	assert.True(t, dropped, "a member who reads nothing is dropped")

	for range maxMembers - 1 {
		require.NoError(t, ps.join(idleMember(), "0", "a"))
	}
	require.ErrorContains(t, ps.join(idleMember(), "0", "a"), "pad is full")

	var last *member
	for i := 1; i < maxPads; i++ {
		last = idleMember()
		require.NoError(t, ps.join(last, strconv.Itoa(i), "a"))
	}
	require.ErrorContains(t, ps.join(idleMember(), "new", "a"), "server is full")
	require.NoError(t, ps.join(last, "new", "a"), "the pad that it leaves makes room")
	assert.Len(t, ps.byID, maxPads)
}
