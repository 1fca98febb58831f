package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/vm"

	"lan/internal/text/phrase"
)

// slot is a value that a record has: a column, the first of several that is
// not empty, or the result of an expression.
type slot struct {
	index   int
	name    string   // of a column
	paths   []string // where that may be
	choices []*slot
	program *vm.Program
}

func (v *slot) String() string {
	if v.program != nil {
		return phrase.Quote("= " + v.program.Source().String())
	}
	if v.choices != nil {
		return v.choices[0].String() + " or the next in its list"
	}
	return phrase.Quote(v.name)
}

func (s *Source) add(v *slot) *slot {
	v.index, s.slots = len(s.slots), append(s.slots, v)
	return v
}

// column finds what a name stands for: a "let" that has been defined, or else a column.
func (s *Source) column(name string) *slot {
	if s.named[name] == nil {
		v := s.add(&slot{name: name})
		for _, outer := range s.Within {
			v.paths = append(v.paths, outer+"."+name)
		}
		v.paths, s.named[name] = append(v.paths, name), v
	}
	return s.named[name]
}

// value compiles a column's name, "= expression", or a list of those.
func (s *Source) value(texts list) (*slot, error) {
	var choices []*slot
	for _, text := range texts {
		text = strings.TrimSpace(text)
		if code, computed := strings.CutPrefix(text, "="); computed && !s.Version1 {
			program, err := s.expression(code, false)
			if err != nil {
				return nil, err
			}
			choices = append(choices, s.add(&slot{program: program}))
		} else if text != "" {
			choices = append(choices, s.column(text))
		}
	}
	switch {
	case len(choices) == 0:
		return nil, errors.New("it names no column")
	case len(choices) == 1:
		return choices[0], nil
	case s.Version1:
		return nil, errVersion1
	}
	return s.add(&slot{choices: choices}), nil
}

// reference is a name in an expression. It becomes a call of valueOf or exists.
type reference struct {
	name string
	*slot
}

var functions = []expr.Option{
	expr.Function("valueOf", func(a ...any) (any, error) {
		return a[0].(*Reader).get(a[1].(*reference).slot).String(), nil
	}, new(func(any, any) string)),
	expr.Function("exists", func(a ...any) (any, error) {
		return a[0].(*Reader).get(a[1].(*reference).slot).found, nil
	}, new(func(any, any) bool)),
	expr.Function("fileOf", func(a ...any) (any, error) {
		_, name := path.Split(a[0].(*Reader).File)
		return name, nil
	}, new(func(any) string)),
	expr.Function("deedOf", func(a ...any) (any, error) { return a[0].(*Reader).listedDeed() }, new(func(any) string)),
	expr.Function("capture", func(a ...any) (any, error) {
		groups := a[1].(*regexp.Regexp).FindStringSubmatch(a[0].(string))
		return strings.TrimSpace(cmp.Or(groups[min(1, len(groups)):]...)), nil
	}, new(func(string, *regexp.Regexp) string)),
}

// ofRecord are the functions without arguments, and those that they become, which take the Reader.
var ofRecord = map[string]string{"file_name": "fileOf", "deed": "deedOf"}

func (s *Source) expression(code string, condition bool) (*vm.Program, error) {
	p := &patcher{references: map[ast.Node]*reference{}}
	options := append(slices.Clone(functions), expr.Patch(p), expr.DisableBuiltin("now")) // a row must read the same on any day
	if condition {
		options = append(options, expr.AsBool())
	}
	program, err := expr.Compile(strings.TrimSpace(code), options...)
	if err = cmp.Or(p.err, err); err != nil {
		message, _, _ := strings.Cut(err.Error(), "\n")
		if strings.Contains(message, "mismatched types") {
			message += `; a column is text, so compare it with "5", or take int() of it`
		}
		return nil, fmt.Errorf("in %s: %s", phrase.Quote(strings.TrimSpace(code)), phrase.Printable(message))
	}
	for _, r := range p.inOrder {
		r.slot = s.column(r.name)
	}
	return program, nil
}

// patcher turns the names in an expression into look-ups in the record. It meets inner nodes first.
type patcher struct {
	references map[ast.Node]*reference // by the call that stands for each
	inOrder    []*reference
	err        error
}

func lookUpCall(function string, r *reference) ast.Node {
	return &ast.CallNode{Callee: &ast.IdentifierNode{Value: function}, Arguments: []ast.Node{&ast.IdentifierNode{Value: "$env"}, &ast.ConstantNode{Value: r}}}
}

func (p *patcher) refer(name string) ast.Node {
	r := &reference{name: name}
	call := lookUpCall("valueOf", r)
	p.references[call], p.inOrder = r, append(p.inOrder, r)
	return call
}

func (p *patcher) Visit(node *ast.Node) {
	switch n := (*node).(type) {
	case *ast.IdentifierNode:
		ast.Patch(node, p.refer(n.Value))
	case *ast.MemberNode:
		if r := p.references[n.Node]; r != nil {
			switch property := n.Property.(type) {
			case *ast.StringNode:
				r.name += "." + property.Value
			case *ast.IntegerNode:
				r.name += "." + strconv.Itoa(property.Value)
			default:
				p.err = errors.New(`write such a path as column("list[key=value].name")`)
			}
			*node = n.Node
		}
	case *ast.CallNode:
		if r := p.references[n.Callee]; r != nil {
			p.inOrder = slices.DeleteFunc(p.inOrder, func(other *reference) bool { return other == r })
			ast.Patch(node, p.call(r.name, n))
		}
	}
}

func (p *patcher) call(name string, n *ast.CallNode) ast.Node {
	quoted := func(i int) (string, bool) {
		text, ok := n.Arguments[i].(*ast.StringNode)
		if !ok {
			return "", false
		}
		return text.Value, true
	}
	switch last := len(n.Arguments) - 1; {
	case name == "column" && last == 0:
		if text, ok := quoted(0); ok {
			return p.refer(text)
		}
	case name == "capture" && last == 1:
		if text, ok := quoted(1); ok {
			pattern, err := regexp.Compile(text)
			n.Callee, n.Arguments[1], p.err = &ast.IdentifierNode{Value: name}, &ast.ConstantNode{Value: pattern}, cmp.Or(p.err, err)
			return n
		}
	case ofRecord[name] != "" && last < 0:
		return &ast.CallNode{Callee: &ast.IdentifierNode{Value: ofRecord[name]}, Arguments: []ast.Node{&ast.IdentifierNode{Value: "$env"}}}
	case name == "has" && last >= 0:
		var all ast.Node = &ast.BoolNode{Value: true}
		for i, argument := range n.Arguments {
			if text, ok := quoted(i); ok {
				argument = p.refer(text)
			} else if p.references[argument] == nil {
				p.err = errors.New("has() takes the names of columns")
			}
			all = &ast.BinaryNode{Operator: "&&", Left: all, Right: lookUpCall("exists", p.references[argument])}
		}
		return all
	}
	p.err = fmt.Errorf(`%s() is unknown, or used wrongly: besides the language's own there are column("name"), has(name, ...), deed(), file_name() and capture(text, "pattern")`, name)
	return n
}
