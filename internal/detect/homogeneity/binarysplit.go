package homogeneity

// Binary segmentation (Vostrikova), as in Batsidis et al., section 5: test the
// record, split it where the test says, and go on with each part until none rejects.

import (
	"cmp"
	"slices"
)

// Split is what a test says of the samples from From up to To.
type Split struct {
	From, To int
	// Tau is counted from the start of the whole record.
	Tau int
	P   float64
}

// BinarySplits returns the splits that reject at a level, in order of Tau. The
// clearest are taken first, so a limit above 0 keeps those.
func BinarySplits(whole Split, level float64, limit int, test func(from, to int) (Split, error)) ([]Split, error) {
	var splits []Split
	for open := []Split{whole}; len(open) > 0; {
		clearest := slices.MinFunc(open, func(a, b Split) int { return cmp.Compare(a.P, b.P) })
		if clearest.P > level {
			break
		}
		open = slices.DeleteFunc(open, func(f Split) bool { return f == clearest })
		if clearest.Tau <= clearest.From || clearest.Tau >= clearest.To {
			continue
		}
		if splits = append(splits, clearest); len(splits) == limit {
			break
		}
		for _, part := range [][2]int{{clearest.From, clearest.Tau}, {clearest.Tau, clearest.To}} {
			split, err := test(part[0], part[1])
			if err != nil {
				return nil, err
			}
			if split.P <= level {
				open = append(open, split)
			}
		}
	}
	slices.SortFunc(splits, func(a, b Split) int { return cmp.Compare(a.Tau, b.Tau) })
	return splits, nil
}
