package main

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"
)

// progressLine keeps one line of a terminal up to date while work takes long.
type progressLine struct {
	mutex       sync.Mutex
	name        string
	done, total int
	quit        chan struct{}
	drawing     sync.WaitGroup
}

func startProgress(w io.Writer) *progressLine {
	p := &progressLine{quit: make(chan struct{})}
	if file, ok := w.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		p.drawing.Go(func() { p.draw(w, 500*time.Millisecond) })
	}
	return p
}

func (p *progressLine) draw(w io.Writer, every time.Duration) {
	const clearLine = "\r\x1b[K"
	start, ticker := time.Now(), time.NewTicker(every)
	defer ticker.Stop()
	for drawn := false; ; drawn = true {
		select {
		case <-ticker.C:
			fmt.Fprintf(w, "%s%s (%.0f s)", clearLine, p.text(), time.Since(start).Seconds())
		case <-p.quit:
			if drawn {
				fmt.Fprint(w, clearLine)
			}
			return
		}
	}
}

func (p *progressLine) text() string {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.total == 0 {
		return fmt.Sprintf("%.40s: looking for changes", p.name)
	}
	return fmt.Sprintf("%.40s: curves %d%%", p.name, 100*p.done/p.total)
}

func (p *progressLine) begin(name string) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.name, p.done, p.total = printable(name), 0, 0
}

func (p *progressLine) report(done, total int) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.done, p.total = done, total
}

func (p *progressLine) stop() {
	close(p.quit)
	p.drawing.Wait()
}
