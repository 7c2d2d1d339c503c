package silence

import "github.com/cpmon/cpmon/internal/window"

// Code writes or reads the whole state.
func (w *Watch) Code(c *window.Codec) {
	c.Int64(&w.last)
	codeUnsigned(c, &w.routine)
	w.code(c)
	noticed := w.gap != nil
	if c.Bool(&noticed); !noticed {
		return
	}
	if c.Reading() {
		w.gap = &gap{}
	}
	g := w.gap
	c.Int((*int)(&g.Stage), &g.Seen, &g.since)
	c.Int64(&g.From, &g.Due, &g.To, &g.Usual)
	c.Bool(&g.open, &g.untold)
	codeLengths(c, &g.waited)
	g.before.code(c)
}

func (h *habits) code(c *window.Codec) {
	codeUnsigned(c, &h.busy, &h.count)
	c.Int64(&h.first, &h.learntAt)
	codeLengths(c, &h.habitual, &h.once, &h.late)
	c.Bool(&h.inherited)
}

func codeUnsigned(c *window.Codec, fields ...*uint64) {
	for _, field := range fields {
		signed := int64(*field)
		c.Int64(&signed)
		*field = uint64(signed)
	}
}

func codeLengths(c *window.Codec, fields ...*float32) {
	for _, field := range fields {
		wide := float64(*field)
		c.Float(&wide)
		c.Require(wide >= 0 && wide <= 1<<64, "length of a gap")
		*field = float32(wide)
	}
}
