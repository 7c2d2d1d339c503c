package daemon

import "context"

// worker is a goroutine that outlasts rebalances, and works while it has a turn.
type worker struct {
	turns   chan turn
	cancel  context.CancelFunc
	stopped chan struct{}
}

// turn is one generation's leave to read.
type turn struct {
	ctx context.Context
	// written closes once ctx has ended and all that was read is written.
	written chan struct{}
}

func newWorker(cancel context.CancelFunc) worker {
	return worker{turns: make(chan turn, 1), cancel: cancel, stopped: make(chan struct{})}
}

func (w *worker) beginTurn(ctx context.Context) turn {
	select {
	case <-w.turns: // one that ended before the worker got to it
	default:
	}
	next := turn{ctx, make(chan struct{})}
	w.turns <- next
	return next
}

// stop abandons what is not yet written. The next owner redoes it.
func (w *worker) stop() {
	w.cancel()
	<-w.stopped
}
