package merge

import (
	"container/heap"
	"slices"
)

// byTime is a heap of one series' samples. Those of one time keep the order in which they were added.
type byTime []timed

// timed repeats the sample's time, which spares a cache miss for each comparison.
type timed struct {
	nanos  int64
	sample *waiting
}

func (h *byTime) add(w *waiting) {
	*h = append(*h, timed{w.Nanos, w})
	heap.Fix(h, len(*h)-1)
}

func (h *byTime) remove(w *waiting) {
	heap.Remove(h, slices.IndexFunc(*h, func(t timed) bool { return t.sample == w }))
	if len(*h) == 0 {
		*h = nil
	}
}

func (h byTime) Len() int      { return len(h) }
func (h byTime) Swap(i, j int) { h[i], h[j] = h[j], h[i] }

func (h byTime) Less(i, j int) bool {
	return h[i].nanos < h[j].nanos || h[i].nanos == h[j].nanos && h[i].sample.serial < h[j].sample.serial
}

func (h *byTime) Push(t any) { *h = append(*h, t.(timed)) }

func (h *byTime) Pop() any {
	last := len(*h) - 1
	sample := (*h)[last].sample
	(*h)[last], *h = timed{}, (*h)[:last]
	return sample
}
