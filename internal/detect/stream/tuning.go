package stream

var (
	evidenceMargin        = 0.3
	farDiscount           = 0.4
	notable               = 3.0
	lookShare             = 0.6
	memoryPower           = 1.0
	sizeMargin            = 1.0
	habitFactor           = 1.7
	habitDrain            = 2500.0
	calmSteadiness        = 5.0
	wanderSteadiness      = 11.0
	bendSteadiness        = 20.0
	ownSide               = 2.0
	firstRise             = 2.0
	priorPairs            = 4.0
	learningClip          = 16.0
	noiseMemory           = 2500.0
	trendT                = 6.0
	leastStep             = 0.1
	leastJump             = 0.2
	leastSummaryShift     = 0.15
	leastSwingRatio       = 1.35
	leastSpreadRatio      = 1.5
	spreadLasting         = 48
	spreadMargin          = 1.0
	jumpTrigger           = 5.0
	jumpBar               = 8.0
	jumpHabit             = 2.0
	jumpStays             = 0.3
	summaryLasting        = 3
	summarySteadiness     = 8.0
	summaryBendSteadiness = 10.0
	summaryMargin         = -1.0
	summaryHabit          = 1.7
	summaryDrain          = 100.0
	bandReach             = 1.3
	profileOn             = 0.4
	profileOff            = 0.7
	alikeFactor           = 1.7
	alikeCount            = 3
	fadedShare            = 0.35
	matureAge             = 1000
	runFactor             = 3.0
	runSlack              = 24
	youth                 = 30.0
	shapeMargin           = 2.0
	wildTurn              = 4.0
	grownNoise            = 1.5
	gapSpans              = 3.0
)

// Rule is a part of the monitor that a study can switch off, to see what it buys.
type Rule uint32

// The rules.
const (
	Band Rule = 1 << iota
	Ranks
	Size
	PeakHabit
	ChangeHabit
	Steadiness
	Shape
	Trend
	Profile
	Jumps
	Summaries
	Weekdays
	Gaps
	Readings
	Fading
)
const lasting = 16
