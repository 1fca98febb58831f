package userstate

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"lan/data"
)

func visit(id int, time int64) *data.Row {
	return &data.Row{
		Source: "http", ID: fmt.Sprint(id), User: "ada", PC: "PC-1", Activity: "WWW Visit", Time: time,
		Object: fmt.Sprintf("http://site%d.example/", id%3),
	}
}

func standing(m *Recent, r *data.Row) Standing {
	s, _ := m.Recall(r)
	return s
}

func TestARepeatGetsItsFirstResult(t *testing.T) {
	var m Recent
	first := Result{1.5, 2.5, 90, Note{Model: "m1", Alert: true, Expected: "a logoff", Reasons: []string{"new PC"}}}
	m.Remember(visit(1, 100), &first)
	m.Remember(visit(2, 200), &Result{})
	s, got := m.Recall(visit(1, 100))
	assert.Equal(t, Seen, s)
	assert.Equal(t, first, got)
	otherLog := visit(2, 200)
	otherLog.Source = "file"
	assert.Equal(t, New, standing(&m, otherLog))
	assert.Equal(t, New, standing(&m, visit(1, 201)))
	assert.Equal(t, Late, standing(&m, visit(3, 150)))
}

func TestOneRowFarAheadDoesNotMakeOthersTooOld(t *testing.T) {
	var m Recent
	m.Remember(visit(0, 1<<40), &Result{})
	for i := 1; i <= 2*RecentRows; i++ {
		require.Equal(t, New, standing(&m, visit(i, int64(i))))
		m.Remember(visit(i, int64(i)), &Result{})
	}
	assert.Len(t, m.rows, RecentRows)
	assert.Equal(t, Forgotten, standing(&m, visit(1, 1)))
}

func TestNoRowIsEverCountedTwice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var m Recent
		perSecond := rapid.IntRange(1, 40).Draw(t, "rows a second")
		row := func(id int) *data.Row { return visit(id, int64(id/perSecond)) }
		counted := map[int]bool{}
		offer := func(id int) {
			switch s, result := m.Recall(row(id)); s {
			case New, Late:
				require.False(t, counted[id])
				counted[id] = true
				m.Remember(row(id), &Result{Score: float32(id), Note: Note{Model: "m1", Late: s == Late}})
			case Seen:
				require.Equal(t, float32(id), result.Score)
			}
		}
		for id := 0; id < 5*RecentRows; id += 2 {
			offer(id)
		}
		for _, id := range rapid.SliceOfN(rapid.IntRange(0, 5*RecentRows), 100, 200).Draw(t, "ids") {
			offer(id)
		}
		restored, ok := m.pack().unpack()
		require.True(t, ok)
		require.Equal(t, m, restored)
	})
}
