package web

import (
	"slices"
	"sync"
)

// Health lists what keeps a daemon from doing its job. The zero value is ready,
// and it is safe for concurrent use.
type Health struct {
	mu      sync.Mutex
	trouble map[string]error
}

// Set records why a task is held up, or with nil that it no longer is. It
// reports whether the task was held up before.
func (h *Health) Set(task string, err error) (was bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	_, was = h.trouble[task]
	if err == nil {
		delete(h.trouble, task)
		return was
	}
	if h.trouble == nil {
		h.trouble = map[string]error{}
	}
	h.trouble[task] = err
	return was
}

// Trouble has a line for each task that is held up.
func (h *Health) Trouble() []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	var lines []string
	for task, err := range h.trouble {
		lines = append(lines, task+": "+err.Error())
	}
	slices.Sort(lines)
	return lines
}
