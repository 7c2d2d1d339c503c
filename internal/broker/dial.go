package broker

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	dialTimeout = 5 * time.Second
	// shunFor is how long a seed that failed is passed over in favour of the others.
	shunFor = 30 * time.Second
	// seedNetwork tells the dialer that any of the seeds would do.
	seedNetwork = "seed"
)

// seedList is the configured brokers, as kafka-go spells a list of addresses.
type seedList []string

func (s seedList) Network() string {
	return strings.Join(slices.Repeat([]string{seedNetwork}, len(s)), ",")
}

func (s seedList) String() string { return strings.Join(s, ",") }

// dialer makes connections that close when life ends, since kafka-go has calls
// that would otherwise wait out their time-outs.
type dialer struct {
	life  context.Context
	seeds []string

	mu       sync.Mutex
	failures map[string]failure
}

type failure struct {
	when time.Time
	err  error
}

func (d *dialer) dial(ctx context.Context, network, address string) (net.Conn, error) {
	if err := d.life.Err(); err != nil {
		return nil, err
	}
	// kafka-go settles for the first seed that accepts TCP, as a frozen one still does.
	if err := d.shunned(address); err != nil && network == seedNetwork {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(d.life, cancel)()
	tried := ctx.Err() == nil
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		if tried {
			d.note(address, err)
		}
		return nil, err
	}
	return &watchedConn{Conn: conn, dialer: d, address: address, release: context.AfterFunc(d.life, func() { conn.Close() })}, nil
}

func (d *dialer) note(address string, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if slices.Contains(d.seeds, address) && !errors.Is(err, net.ErrClosed) && !errors.Is(err, context.Canceled) {
		d.failures[address] = failure{time.Now(), err}
	}
}

// shunned returns a seed's recent error, unless all seeds have one.
func (d *dialer) shunned(address string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.sound(address) || !slices.ContainsFunc(d.seeds, d.sound) {
		return nil
	}
	return d.failures[address].err
}

func (d *dialer) sound(seed string) bool { return time.Since(d.failures[seed].when) > shunFor }

// passesSomeOver reports whether a seed has failed while another has not.
func (d *dialer) passesSomeOver() bool {
	return slices.ContainsFunc(d.seeds, func(seed string) bool { return d.shunned(seed) != nil })
}

// watchedConn tells its dialer of failures, and lets no exchange go without a
// deadline, as kafka-go's SASL login would.
type watchedConn struct {
	net.Conn
	dialer      *dialer
	address     string
	release     func() bool
	hasDeadline atomic.Bool
}

func (c *watchedConn) SetDeadline(t time.Time) error {
	c.hasDeadline.Store(!t.IsZero())
	return c.Conn.SetDeadline(t)
}

func (c *watchedConn) Write(b []byte) (int, error) {
	if !c.hasDeadline.Load() {
		_ = c.Conn.SetDeadline(time.Now().Add(dialTimeout)) // on a closed connection the write fails too
	}
	return c.Conn.Write(b)
}

func (c *watchedConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	if err != nil {
		c.dialer.note(c.address, err)
	}
	return n, err
}

func (c *watchedConn) Close() error {
	c.release()
	return c.Conn.Close()
}
