package stream

// The monitor's tuned numbers. They were set with the simulated series of tools/study
// and with real gauges in view. docs/evaluation/detection.md says what each rule buys.

// Evidence, in nats. A change needs log(budget), and these adjust that.
const (
	evidenceMargin = 0.3  // brings normal noise to its budget
	farDiscount    = 0.45 // per e-fold of distance: long stretches overlap, and so give noise fewer tries
	summaryMargin  = -1.3 // summaries must be steady too, which noise seldom is
	lookShare      = 0.6  // of the evidence, below which a contrast is not worth weighing
	spreadLook     = 0.73 // of that height, for the spread, whose terms say less than its ranks
	notable        = 3.0  // the height from which a peak counts towards habit
	youth          = 30.0 // samples of past at which a size needs twice the evidence: a short past hides memory
)

// The noise of a sequence.
const (
	noiseMemory   = 2500.0 // samples: long enough to know a mean of 128, short enough to follow a season
	summaryMemory = 100.0  // periods, likewise
	learningClip  = 25.0   // variances that one pair may count for, so that a burst does not deafen
	firstRise     = 2.0    // standard errors by which a flat noise must show memory; less slows the finding of small steps
	trustedPairs  = 100.0  // after which a sequence gets that benefit of the doubt in full
	priorPairs    = 4.0    // the weight of what the finer scales foretell
	summaryGrowth = 2.0    // of the power per octave, expected of summaries: days wander
	localNoise    = 3.0    // times the learnt variance, beyond which the samples near a change count instead
	slowLesson    = 0.4    // of a young series' squared small step is taken for drift, so that no staircase follows
	youngAge      = 500    // samples, before which a series may have had a slope or a slow wave all along
	matureAge     = 1000   // samples, after which a level series has shown that it is level
	provenAge     = 2500   // and after which any bend is a change: slow drift has shown by then
	trendT        = 6.0    // Student's t for a trend; a step gives 4.4 at most
	likeTrendT    = 7.0    // and up to which a new slope is the same trend's
	trendGain     = 0.25   // of that slope is taken in at a lesson: a gentle trend then raises half as many false alarms
	hasMemory     = 1.5    // the growth of the power from which noise counts as having memory
	plainGain     = 2.0    // times the turns or the swing, from which the noise is scaled and not slowly learnt
	wandering     = 0.5    // the wander from which only the samples near a change tell of it
	plainStep     = 4.0    // standard deviations of a block's mean, beyond which a step is no drift
)

// The test by ranks, for nearly independent noise.
const (
	rankReference = 128 // samples at least: tied readings need as many
	rankBacking   = 0.8 // of the evidence, where ranks only back a size up against heavy tails
	lagBias       = 2.0 // over n, by which a short stretch understates its correlation
	slightMemory  = 1.2 // times the variance, which chance gives too often to be worth the delay
	grownNoise    = 1.5 // times the variance, from which a step is judged by its own side's scatter
	ownSide       = 2.0 // times the evidence, that its square must then reach
	stepApart     = 6.0 // Student's t between two sides, above which they differ in level and not just in spread
	sameLevel     = 2.5 // and below which they share a level
)

// The test by size, for noise with memory.
const (
	lasting          = 16   // samples: one blow looks like a step until it has had time to fade
	spreadLasting    = 48   // real noise comes in bursts of tens of samples
	calmSteadiness   = 5.0  // where memory is short
	wanderSteadiness = 11.0 // where the level wanders; a straight ramp has 4.4
	bendSteadiness   = 20.0 // for a change of slope; a parabola has about 9
	shapeMargin      = 2.0  // variances by which a step must fit better than a parabola
	rampMargin       = 4.0  // and by which a ramp or a step must, to change an open alert's name
	trendMargin      = 10.0 // and by which a step on a line must, in the end, if there may be a trend
	arrivalMargin    = 8.0  // and by which a passage must, that has two ends to choose
	slightSlope      = 0.4  // of a turn, below which the slope on either side is taken for level
	rampSteps        = 3.0  // times the step before is the most that a ramp makes of the next
	leastStep        = 0.3  // of the usual range: smaller steps in a series that wanders go unnoticed on a plot
	leastSpreadRatio = 1.5  // likewise
	fadedShare       = 0.35 // of its size, below which a change is retracted
	fadeDrift        = 2.0  // standard deviations of drift that are no fading
	escapeLen        = 24   // samples beyond the usual range, which bursts seldom reach
)

// Habit.
const (
	habitCount   = 3    // times: what a series has done so often lately is no news
	habitFactor  = 1.7  // by which a change must outdo that, or differ from it
	habitRescale = 1.5  // times the power at one lesson, from which peaks shrink with it: 2% more drifts are found in real gauges
	habitDrain   = 2500 // samples in which one peak is forgotten
	habitWeeks   = 5    // for which a change is remembered, so that weekends can become a habit
)

// Wild readings and jumps. Turns are measured against the usual one.
const (
	bandReach      = 1.3 // usual ranges beyond the usual range: 4.6 standard deviations of normal noise
	wildTurn       = 4.0 // a reading that leaves the band more gently has wandered out
	frequentBlips  = 12  // in 512 samples, from which they are the series' noise
	longestCode    = 64  // samples for which an error code is waited out
	jumpTrigger    = 5.0 // the turn that is worth judging
	jumpBar        = 9.0 // local moves; at 11 real gauges give a twentieth fewer alerts, and show 3% fewer offsets
	tameJumpBar    = 6.0 // in a series that has lately made no sharp turn at all
	jumpHabit      = 1.8 // times the usual jump
	abnormalMove   = 3.0 // local moves, from which one is part of a jump
	jumpMoves      = 1.1 // times its sharpest move is the most that a jump counts for: a flood rises in many
	blipCredit     = 4.0 // times the step is the most that a blip counts for
	slowFloor      = 0.9 // of the window's mean turn is the least local move: a calm night makes no cloud a jump
	jumpStays      = 0.5 // of a jump must still show in the readings: a shower or a blow has faded by more
	leastRemainder = 0.5 // of the usual range, that a jump which has faded must leave
	plainRemainder = 1.5 // and from which that is no drift
	placedTurns    = 5.0 // a step of so many needs no curve to place it
	gapDeviations  = 6.0 // of drift are allowed for across a gap
	gapSpans       = 6.0 // but at most so many usual ranges
)

// Runs of one value.
const (
	runFactor = 3.0 // times the longest, at least: a long weekend is not much longer than a short one
	runSlack  = 24  // samples more, for a series that has no runs
)

// The profile of a cycle, by its squared errors over those without it.
const (
	profileOn     = 0.4 // from which it is worth the risk of being wrong
	profileOff    = 0.7
	profileWrong  = 1.5  // in one period, as on a holiday
	profileWander = 4.0  // its long errors over its short ones: on smooth gauges a profile only adds false steps
	unsureTurn    = 0.75 // of a step: where the cycle turns so sharply, its timing can make the step
)

// Summaries of periods.
const (
	completeShare         = 0.7  // of its samples make a period count
	summaryLasting        = 3    // periods outlast a weekend
	hasteFactor           = 2.0  // times the evidence, for which two will do
	summarySettling       = 5    // periods outlast a holiday
	summarySteadiness     = 8.0  // as above, among periods
	ratioSteadiness       = 5.5  // for the swing and the noise, which wander less than levels
	backedShare           = 0.45 // of the evidence will do between steady sides: over a tenth more halved swings are found, and 2% more offsets
	summaryTrade          = 0.65 // of those, at least, for a change whose evidence is ample: more than a ramp has
	summaryBendSteadiness = 10.0 // as above
	leastSummaryShift     = 0.1  // of the swing, as leastStep
	leastSwingRatio       = 1.35 // likewise
	lostSwing             = 0.33 // of a swing is so little that its loss names the change, whichever end has moved
)
