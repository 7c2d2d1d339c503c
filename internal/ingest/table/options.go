package table

// Options override what Read would find out by itself. Each has a flag.
type Options struct {
	// TimeColumn names the time column, or is "none" for row numbers.
	TimeColumn string
	// ValueColumns name the series. They are used whatever they look like.
	ValueColumns []string
	// TrialsColumn and Helpers name columns that must be there, and are in
	// Series.Columns without being series themselves unless ValueColumns says so.
	TrialsColumn string
	Helpers      []string
}

// OptionError is an option that makes no sense, or names what the file lacks.
type OptionError string

func (e OptionError) Error() string { return string(e) }
