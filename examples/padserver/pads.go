package main

import (
	"errors"
	"slices"
	"sync"
	"time"
	"unicode/utf8"
)

// These bound the memory in use. A full pad refuses new lines, and a full
// server drops the pad that has been empty longest.
const (
	maxPads    = 200
	maxMembers = 50  // on one pad
	maxLines   = 500 // on one pad
	maxLineLen = 500 // characters
	maxPadID   = 50  // characters
	maxLineID  = 40  // bytes
)

type line struct {
	ID     string `json:"id,omitempty"` // chosen by the page, which may send a line twice
	Author string `json:"author"`
	Text   string `json:"text"`
}

// A member is one socket.
type member struct {
	outbox    chan serverMessage
	hangUp    func()
	author    string
	pass      string // a guest's, for their page alone
	pad       *pad
	heartbeat time.Duration // or 0 for none
}

// post never blocks the pad: it drops a member who cannot keep up.
func (m *member) post(msg serverMessage) {
	select {
	case m.outbox <- msg:
	default:
		m.hangUp()
	}
}

type pad struct {
	lines    []line
	members  map[*member]bool
	lastLeft time.Time
}

// pads holds every pad in memory. The zero value is ready.
type pads struct {
	mu   sync.Mutex
	byID map[string]*pad
}

func checkPadID(id string) error {
	if id == "" || utf8.RuneCountInString(id) > maxPadID {
		return errors.New("a pad's name has 1 to 50 characters")
	}
	return nil
}

// join moves m to a pad and sends it the pad's lines.
func (ps *pads) join(m *member, id, author string) error {
	if err := checkPadID(id); err != nil {
		return err
	}
	ps.leave(m)
	ps.mu.Lock()
	defer ps.mu.Unlock()
	p := ps.byID[id]
	if p == nil {
		if len(ps.byID) == maxPads && !ps.evict() {
			return errors.New("the server is full; try again later")
		}
		if ps.byID == nil {
			ps.byID = map[string]*pad{}
		}
		p = &pad{members: map[*member]bool{}}
		ps.byID[id] = p
	}
	if len(p.members) == maxMembers {
		return errors.New("this pad is full; try again later")
	}
	p.members[m], m.pad, m.author = true, p, author
	m.post(serverMessage{"CLIENT_VARS", serverData{UserID: author, Guest: m.pass != "", Pass: m.pass, Lines: slices.Clone(p.lines), Heartbeat: m.heartbeat.Milliseconds()}})
	return nil
}

func (ps *pads) evict() bool {
	var oldest string
	for id, p := range ps.byID {
		if len(p.members) == 0 && (oldest == "" || p.lastLeft.Before(ps.byID[oldest].lastLeft)) {
			oldest = id
		}
	}
	delete(ps.byID, oldest)
	return oldest != ""
}

func (ps *pads) leave(m *member) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if m.pad != nil {
		delete(m.pad.members, m)
		m.pad.lastLeft, m.pad = time.Now(), nil
	}
}

// linesOf returns a copy of a pad's lines. A pad that no one has joined has none.
func (ps *pads) linesOf(id string) []line {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if p := ps.byID[id]; p != nil {
		return slices.Clone(p.lines)
	}
	return nil
}

// add appends a line by m and shows it to everyone on the pad, unless the pad has
// a line with that ID already.
func (ps *pads) add(m *member, id, text string) error {
	if len(id) > maxLineID {
		return errors.New("a line's ID has 40 bytes at most")
	}
	if text == "" || utf8.RuneCountInString(text) > maxLineLen {
		return errors.New("a line has 1 to 500 characters")
	}
	ps.mu.Lock()
	defer ps.mu.Unlock()
	p := m.pad
	if p == nil {
		return errors.New("send CLIENT_READY first")
	}
	if id != "" && slices.ContainsFunc(p.lines, func(l line) bool { return l.ID == id }) {
		return nil
	}
	if len(p.lines) == maxLines {
		return errors.New("this pad is full at 500 lines")
	}
	added := line{id, m.author, text}
	p.lines = append(p.lines, added)
	for other := range p.members {
		other.post(serverMessage{"NEW_LINES", serverData{Lines: []line{added}}})
	}
	return nil
}
