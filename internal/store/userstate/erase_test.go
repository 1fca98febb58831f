package userstate

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/evidence/crowd"
)

func TestTheCrowdIsStoredAndForgetsAnErasedUser(t *testing.T) {
	dir := t.TempDir()
	f := open(t, dir)
	for _, user := range []string{"ada", "bob", "eve"} {
		f.Users.Get(user)
		f.Crowd.Use(7, crowd.MemberOf(user), 1)
	}
	require.NoError(t, f.Save(""))
	require.NoError(t, f.Close())
	known, err := Erase(dir, "ada", func() error { return nil })
	require.NoError(t, err)
	assert.Equal(t, []string{"ada", "bob", "eve"}, known)
	f = open(t, dir)
	assert.Len(t, f.Users, 2)
	assert.EqualValues(t, 1, f.Crowd.Use(7, crowd.MemberOf("bob"), 1))
}
