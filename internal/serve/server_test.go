package serve

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/data/activity"
)

func TestTheDescriptionHasEveryRoleAndDeed(t *testing.T) {
	type property struct{ Enum []string }
	var described struct {
		Components struct {
			Schemas map[string]struct{ Properties map[string]property }
		}
	}
	require.NoError(t, json.Unmarshal(openAPI, &described))
	properties := described.Components.Schemas["Event"].Properties
	assert.Equal(t, activity.Deeds(), properties["deed"].Enum)

	var event map[string]any
	full := data.Row{Object: "x", To: "x", ToRemovable: true, Outcome: "x", Address: "x", Country: "x", Agent: "x", Application: "x",
		Deed: "x", Resource: "x", Owner: "x", Party: "x", Relation: "x"}
	require.NoError(t, json.Unmarshal(data.AppendEvent(nil, full), &event))
	for role := range event {
		assert.Contains(t, properties, role)
	}
}

// Address only reads text: nothing here listens or connects.
func TestOnlyLoopbackGoesWithoutAToken(t *testing.T) {
	for given, want := range map[string]string{
		"8080": "127.0.0.1:8080", ":8080": "127.0.0.1:8080", "localhost:80": "127.0.0.1:80", "[::1]:80": "[::1]:80",
	} {
		got, err := Address(given, false)
		assert.NoError(t, err)
		assert.Equal(t, want, got)
	}
	for _, given := range []string{"0.0.0.0:80", "[::]:80", "scorer.example:80"} {
		_, err := Address(given, false)
		assert.ErrorContains(t, err, "needs a token")
		got, err := Address(given, true)
		assert.NoError(t, err)
		assert.Equal(t, given, got)
	}
}
