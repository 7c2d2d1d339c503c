package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cpmon/cpmon/internal/detect/stream"
	"github.com/cpmon/cpmon/internal/sim"
)

// situation is a series of a sort that operators watch. Once its habits have been learnt it
// is to raise no alert that stands, or else one for its change, within a week.
type situation struct {
	name    string
	spacing time.Duration
	// All of these are in days. A change of 0 is none.
	length, learning, change float64
	// start returns the value on each day in turn, given whether the change has come.
	start func(*rand.Rand) func(day float64, changed bool) float64
}

// pump runs for about a quarter of an hour, and rests for so many minutes.
func pump(laterRest, laterPower, laterIdle float64) func(*rand.Rand) func(float64, bool) float64 {
	return func(r *rand.Rand) func(float64, bool) float64 {
		running, until := false, 0.0
		return func(day float64, changed bool) float64 {
			rest, power, idle := 40.0, 12.0, 0.5
			if changed {
				rest, power, idle = laterRest, laterPower, laterIdle
			}
			if day >= until {
				running = !running
				until = day + (rest+(15-rest)*oneIf(running))*(0.7+0.6*r.Float64())/1440
			}
			return idle + (power-idle)*oneIf(running) + 0.2*sim.Normal(r)
		}
	}
}

// school is in use from half past seven to four on weekdays, but for one holiday, and its clocks go forward in the fifth week.
func school(laterUse float64) func(*rand.Rand) func(float64, bool) float64 {
	return func(r *rand.Rand) func(float64, bool) float64 {
		return func(day float64, changed bool) float64 {
			whole, hour := math.Modf(day + oneIf(day > 33.1)/24)
			open := int(whole)%7 < 5 && whole != 25 && hour*24 >= 7.5 && hour*24 < 16
			return 4 + oneIf(open)*(10+(laterUse-10)*oneIf(changed)) + 0.6*sim.Normal(r)
		}
	}
}

// pond has a daily wave on a level that wanders. alter gives its reading once it has changed.
func pond(alter func(wave, level, last float64) float64) func(*rand.Rand) func(float64, bool) float64 {
	return func(r *rand.Rand) func(float64, bool) float64 {
		wander, reading := sim.AR1(0.99, sim.Normal).Start(r), 0.0
		return func(day float64, changed bool) float64 {
			wave, level := sim.Wave(2, 1)(day), 8+0.04*wander()
			if changed {
				reading = alter(wave, level, reading)
			} else {
				reading = wave + level
			}
			return reading
		}
	}
}

// badContact reads an error code for some minutes, a few times a day.
func badContact(r *rand.Rand) func(float64, bool) float64 {
	until := 0.0
	return func(day float64, changed bool) float64 {
		if r.IntN(500) == 0 {
			until = day + float64(3+r.IntN(12))/1440
		}
		if day < until {
			return 6553.5
		}
		return 55 + 2*oneIf(changed) + 0.4*sim.Normal(r)
	}
}

// pulseMeter counts whole litres, of which a tenth flows each minute, and later twice that.
func pulseMeter(r *rand.Rand) func(float64, bool) float64 {
	var total float64
	return func(_ float64, changed bool) float64 {
		last := math.Floor(total)
		total += 0.1 * (1 + oneIf(changed)) * (0.5 + r.Float64())
		return math.Floor(total) - last
	}
}

// cloggingFilter's pressure starts to rise by a standard deviation in four hours.
func cloggingFilter(r *rand.Rand) func(float64, bool) float64 {
	var rise float64
	return func(_ float64, changed bool) float64 {
		rise += oneIf(changed) / 240
		return 30 + rise + sim.Normal(r)
	}
}

// shop sells much less at weekends, and later a fifth less on every day.
func shop(r *rand.Rand) func(float64, bool) float64 {
	return func(day float64, changed bool) float64 {
		return (50-30*oneIf(int(day)%7 >= 5))*(1-0.2*oneIf(changed)) + 1.5*sim.Normal(r)
	}
}

// handled is a pond's sensor that is lifted out for ten readings, and then reads higher by some amount.
func handled(offset float64) func(*rand.Rand) func(float64, bool) float64 {
	return func(r *rand.Rand) func(float64, bool) float64 {
		since := 0
		return pond(func(wave, level, _ float64) float64 {
			if since++; since <= 10 {
				return 0.1 * sim.Normal(r)
			}
			return wave + level + offset
		})(r)
	}
}

// doused is a pond that takes a load of salt on its fortieth day, which is gone within hours.
func doused(r *rand.Rand) func(float64, bool) float64 {
	next := pond(nil)(r)
	return func(day float64, _ bool) float64 {
		return next(day, false) + oneIf(day > 40)*40*math.Exp(-4*max(0, day-40))
	}
}

func situations() []situation {
	const quarter = 15 * time.Minute
	return []situation{
		{"a pump that switches", time.Minute, 20, 1, 0, pump(40, 12, 0.5)},
		{"it rests less", time.Minute, 20, 1, 12.3, pump(15, 12, 0.5)},
		{"it draws more", time.Minute, 20, 1, 12.3, pump(40, 16, 0.5)},
		{"its floor lifts", time.Minute, 20, 1, 12.3, pump(40, 12, 3)},
		{"a school, with a holiday and a change of the clocks", quarter, 70, 15, 0, school(10)},
		{"it draws more", quarter, 70, 15, 49, school(15)},
		{"a shop that sells a fifth less", time.Hour, 90, 15, 59, shop},
		{"a pond's daily wave", quarter, 60, 3, 0, pond(nil)},
		{"its sensor is moved", quarter, 60, 3, 40.2, pond(func(wave, level, _ float64) float64 { return wave + level + 1.5 })},
		{"its sensor is lifted out, and moved", quarter, 60, 3, 40.2, handled(4)},
		{"it is doused, and recovers", quarter, 60, 3, 0, doused},
		{"its sensor freezes", quarter, 60, 3, 40.2, pond(func(_, _, last float64) float64 { return last })},
		{"its swing halves", quarter, 60, 3, 40, pond(func(wave, level, _ float64) float64 { return wave/2 + level })},
		{"a step among error codes", time.Minute, 8, 1, 6, badContact},
		{"doubled use on a coarse meter", time.Minute, 20, 1, 12.3, pulseMeter},
		{"a filter that starts to clog", time.Minute, 8, 1, 4, cloggingFilter},
	}
}

func (s study) shareRight(n situation, without stream.Rule, count int) (share float64) {
	perDay := float64(24*time.Hour) / float64(n.spacing)
	for series := range count {
		var rec record
		next := n.start(s.random(len(n.name), series))
		for i := range int(n.length * perDay) {
			day := float64(i) / perDay
			rec.times = append(rec.times, sim.Epoch.Add(time.Duration(i)*n.spacing).UnixNano())
			rec.values = append(rec.values, next(day, n.change > 0 && day >= n.change))
		}
		standing := slices.DeleteFunc(rec.alarms(without, defaultBudget), func(a alarm) bool { return a.retracted || float64(a.seen) < n.learning*perDay })
		inTime := func(a alarm) bool { return float64(a.seen) > n.change*perDay && float64(a.seen) < (n.change+7)*perDay }
		share += oneIf(n.change == 0 && len(standing) == 0 || n.change > 0 && len(standing) == 1 && inTime(standing[0])) / float64(count)
	}
	return share
}

func (s study) situations() {
	fmt.Println("| Situation | Right |\n|---|--:|")
	for _, n := range situations() {
		fmt.Printf("| %s | %.2f |\n", n.name, s.shareRight(n, 0, s.count(50)))
	}
}
