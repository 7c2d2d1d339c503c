package stream

import "math"

func (m *summaries) weekday(i int) int {
	return int(floorMod((m.periods[i].opened-floorMod(m.periods[i].opened, dayLength))/dayLength, 7))
}

// followsWeek tells whether a daily figure is much nearer to that of a week before
// than to that of the day before. It takes less to go on thinking so.
func (m *summaries) followsWeek(terms []float64, did bool) bool {
	if len(terms) < 14 {
		return false
	}
	var daily, weekly float64
	for i := 7; i < len(terms); i++ {
		if m.periods[i].opened-m.periods[i-7].opened < weekLength+dayLength/2 {
			daily, weekly = daily+math.Abs(terms[i]-terms[i-1]), weekly+math.Abs(terms[i]-terms[i-7])
		}
	}
	return weekly < 0.5*daily || did && weekly < daily
}

// removeWeekdays takes from each term the median of its weekday. The last week has no say, as it may hold a change.
func (m *summaries) removeWeekdays(terms []float64) {
	var same [7][keptPeriods]float64
	var counts [7]int
	for i, term := range terms[:min(max(len(terms)-7, 0), keptPeriods)] {
		day := m.weekday(i)
		same[day][counts[day]] = term
		counts[day]++
	}
	var usual [7]float64
	for day, count := range counts {
		if count == 0 {
			return
		}
		usual[day] = medianInPlace(same[day][:count])
	}
	for i := range terms {
		terms[i] -= usual[m.weekday(i)]
	}
}
