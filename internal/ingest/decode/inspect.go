package decode

import (
	"strconv"
	"time"
)

// Node is a value in a document that only settings can say how to read.
type Node struct {
	// Key is empty for an element of an array.
	Key  string
	Kind NodeKind
	// Text spells any scalar.
	Text string
	// Number is set for a NodeNumber or a NodeBool, and Time for a NodeTime.
	Number float64
	Time   time.Time
	// Zoneless marks a Time that is on a wall clock.
	Zoneless bool
	Children []Node
}

// NodeKind is the type of a Node.
type NodeKind int

// The kinds of Node. Only a schema can make a NodeTime.
const (
	NodeNull NodeKind = iota
	NodeBool
	NodeNumber
	NodeText
	NodeTime
	NodeObject
	NodeArray
)

// Inspect is Decode for the formats that name their own series. It passes other
// documents to visit, as the objects at which the paths of the settings would begin.
func (d *Decoder) Inspect(m *Message, to Receiver, visit func(Node)) {
	d.inspect = visit
	d.Decode(m, to)
	d.inspect = nil
}

// inspectPlain visits an object, unless it only wraps Telegraf's.
func (d *Decoder) inspectPlain(s *scope) bool {
	for first := range d.each(s.metrics) {
		if d.is(d.child(first, "fields"), kindObject) {
			return false
		}
		break
	}
	d.inspect(Node{Kind: NodeObject, Children: d.nodes(s.from, s.to)})
	return true
}

func (d *Decoder) nodes(from, to int) (nodes []Node) {
	for i := from; i < to; i = int(d.members[i].next) {
		m := &d.members[i]
		node := Node{Key: string(d.text(&m.key))}
		if m.isScalar() {
			node.Text = string(d.spell(m))
		}
		switch m.kind {
		case kindNull:
		case kindString:
			node.Kind = NodeText
		case kindInstant, kindWall:
			node.Kind, node.Time, node.Zoneless = NodeTime, time.Unix(0, int64(m.bits)).UTC(), m.kind == kindWall
		case kindObject:
			node.Kind, node.Children = NodeObject, d.nodes(d.within(i))
		case kindArray:
			node.Kind, node.Children = NodeArray, d.nodes(d.within(i))
		default:
			node.Kind = NodeNumber
			if node.Number, _ = d.number(m, false); node.Text == "true" || node.Text == "false" {
				node.Kind = NodeBool
			} else if m.kind == kindFloat {
				node.Text = strconv.FormatFloat(node.Number, 'f', -1, 64)
			}
		}
		nodes = append(nodes, node)
	}
	return nodes
}
