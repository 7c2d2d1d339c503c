package infer

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cpmon/cpmon/internal/ingest/decode"
	"github.com/cpmon/cpmon/internal/ingest/keyword"
	"github.com/cpmon/cpmon/internal/ingest/scalar"
)

// column is all the scalars that one path leads to in the sample.
type column struct {
	path string
	// key is the last one that names something, and role what the keys suggest.
	key  string
	role keyword.Role
	// scope is the path of the array or wildcard whose elements hold the column, or empty.
	scope string
	// width is the length of the longest array of scalars here, or 0 if there is none.
	width int
	cells []decode.Node
}

const (
	maxColumns = 4096
	// manyKeys is the number of like objects in another from which their keys are taken for data.
	manyKeys = 12
)

// outline is the union of the documents' shapes.
type outline struct {
	keys     []string
	children map[string]*outline
	// elements is set for an array.
	elements *outline
	cells    []decode.Node
	// tuples are the places of an array within an array, which are usually a time and a value.
	tuples bool
	width  int
}

func (o *outline) child(key string) *outline {
	if o.children[key] == nil {
		if o.children == nil {
			o.children = map[string]*outline{}
		}
		o.keys, o.children[key] = append(o.keys, key), new(outline)
	}
	return o.children[key]
}

func (o *outline) add(node decode.Node) {
	switch node.Kind {
	case decode.NodeNull:
	case decode.NodeObject:
		for _, member := range node.Children {
			if member.Key != "" && (len(o.keys) < maxColumns || o.children[member.Key] != nil) {
				o.child(member.Key).add(member)
			}
		}
	case decode.NodeArray:
		o.addElements(node.Children)
	default:
		o.cells = append(o.cells, node)
	}
}

func (o *outline) addElements(elements []decode.Node) {
	const longestTuple = 8
	for _, element := range elements {
		if element.Kind < decode.NodeObject {
			o.width = max(o.width, len(elements))
			o.add(element)
			continue
		}
		if o.elements == nil {
			o.elements = new(outline)
		}
		if element.Kind == decode.NodeObject {
			o.elements.add(element)
		} else if o.tuples = true; len(element.Children) <= longestTuple {
			for place, part := range element.Children {
				o.elements.child(strconv.Itoa(place)).add(part)
			}
		}
	}
}

func (o *outline) merge(other *outline) {
	o.cells, o.width, o.tuples = append(o.cells, other.cells...), max(o.width, other.width), o.tuples || other.tuples
	for _, key := range other.keys {
		o.child(key).merge(other.children[key])
	}
	if other.elements != nil {
		if o.elements == nil {
			o.elements = new(outline)
		}
		o.elements.merge(other.elements)
	}
}

// keyedObjects lists the keys that are data, such as the names of sensors: those of
// objects with one shape, which are many or have each its own time.
func (o *outline) keyedObjects() []string {
	var keys []string
	for _, key := range o.keys {
		if child := o.children[key]; len(child.keys) > 0 || child.elements != nil {
			keys = append(keys, key)
		}
	}
	if len(keys) == 0 {
		return nil
	}
	first := o.children[keys[0]].row()
	for _, key := range keys {
		row := o.children[key].row()
		shared := slices.DeleteFunc(slices.Clone(row.keys), func(key string) bool { return first.children[key] == nil })
		if 2*len(shared) <= max(len(row.keys), len(first.keys)) || keyword.OfPath([]string{key, "x"}).Incidental() {
			return nil
		}
	}
	dated := slices.ContainsFunc(first.keys, func(key string) bool { return spellingOf(first.children[key].cells).readable })
	if len(keys) >= manyKeys || len(keys) > 1 && dated {
		return keys
	}
	return nil
}

func (o *outline) row() *outline {
	if o.elements != nil {
		return o.elements
	}
	return o
}

// columns appends those below a path, in the order of the documents.
func (o *outline) columns(all []*column, keys []string, scope string) []*column {
	path := strings.Join(keys, ".")
	if len(o.cells) > 0 && len(all) < maxColumns {
		named := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return key == "*" })
		named = append(named[:0:0], strings.Split(strings.Join(named, "."), ".")...)
		all = append(all, &column{path, named[len(named)-1], keyword.OfPath(named), scope, o.width, o.cells})
	}
	below := func(key string) []string { return append(slices.Clip(keys), key) }
	if o.tuples {
		all = o.elements.columns(all, below("*"), path+".*")
	} else if o.elements != nil {
		all = o.elements.columns(all, keys, path)
	}
	keyed, merged := o.keyedObjects(), new(outline)
	for _, key := range o.keys {
		if slices.Contains(keyed, key) {
			merged.merge(o.children[key])
		} else {
			all = o.children[key].columns(all, below(key), scope)
		}
	}
	if len(keyed) > 0 {
		all = merged.columns(all, below("*"), strings.Join(below("*"), "."))
	}
	return all
}

// covers reports whether a column's values pass to another's.
func (c *column) covers(other *column) bool {
	return c.scope == "" || c.scope == other.scope || strings.HasPrefix(other.scope, c.scope+".")
}

func (c *column) coversAny(others []*column) bool { return slices.ContainsFunc(others, c.covers) }

// numbers returns the cells that are numbers, also in quotes.
func (c *column) numbers() (numbers []float64) {
	for _, cell := range c.cells {
		if cell.Kind == decode.NodeNumber {
			numbers = append(numbers, cell.Number)
		} else if cell.Kind == decode.NodeText && cell.Text != "" && cell.Text[0] <= '9' {
			if number, ok := scalar.Parse([]byte(cell.Text)); ok {
				numbers = append(numbers, number)
			}
		}
	}
	return numbers
}

func (c *column) is(kind decode.NodeKind) bool {
	return !slices.ContainsFunc(c.cells, func(cell decode.Node) bool { return cell.Kind != kind })
}

func (c *column) distinct() int {
	seen := map[string]bool{}
	for _, cell := range c.cells {
		seen[cell.Text] = true
	}
	return len(seen)
}

func allWhole(numbers []float64) bool {
	return !slices.ContainsFunc(numbers, func(x float64) bool { return x != math.Trunc(x) })
}

// countsByOne reports whether numbers mostly go up by exactly one, as those of messages do.
func countsByOne(numbers []float64) bool {
	const leastSteps = 8
	ones := 0
	for i := 1; i < len(numbers); i++ {
		if numbers[i] == numbers[i-1]+1 {
			ones++
		}
	}
	return ones >= leastSteps && 5*ones >= 4*(len(numbers)-1) && allWhole(numbers)
}
