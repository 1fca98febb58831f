package replay

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"lan/data"
	"lan/internal/serve"
	"lan/internal/serve/kafka"
	"lan/internal/text/safetext"
)

// A busy or starting server is tried this often, a second apart.
const postTries = 60

func appendLines(dst []byte, rows []data.Row) []byte {
	for _, r := range rows {
		dst = append(data.AppendEvent(dst, r), '\n')
	}
	return dst
}

// ToLines writes JSON Lines.
func ToLines(out io.Writer) Send {
	var text []byte
	return func(_ context.Context, rows []data.Row) error {
		text = appendLines(text[:0], rows)
		_, err := out.Write(text)
		return err
	}
}

// ToServer posts to lan serve at a base URL, and copies its answers to out.
func ToServer(url, token string, out io.Writer) Send {
	client := &http.Client{Timeout: 3 * time.Minute}
	url += "/v1/events"
	return func(ctx context.Context, rows []data.Row) error {
		body := appendLines(nil, rows)
		for try := 1; ; try++ {
			status, answer, err := post(ctx, client, url, token, body)
			switch busy := status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable; {
			case err != nil:
				return err
			case status == http.StatusOK:
				_, err := out.Write(answer)
				return err
			case !busy || try == postTries:
				return fmt.Errorf("%s answered %d: %.300s", url, status, safetext.Text(string(bytes.TrimSpace(answer))))
			}
			if err := Sleep(ctx, time.Second); err != nil {
				return err
			}
		}
	}
}

func post(ctx context.Context, client *http.Client, url, token string, body []byte) (status int, answer []byte, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	request.Header.Set("Content-Type", serve.LinesType)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := client.Do(request)
	if err != nil {
		return 0, nil, err
	}
	answer, err = io.ReadAll(response.Body)
	return response.StatusCode, answer, errors.Join(err, response.Body.Close())
}

// ToKafka produces to a topic, keyed by user.
func ToKafka(client *kgo.Client, topic string) Send {
	return func(ctx context.Context, rows []data.Row) error {
		records := make([]*kgo.Record, len(rows))
		for i, r := range rows {
			records[i] = &kgo.Record{Topic: topic, Key: []byte(r.User), Value: data.AppendEvent(nil, r)}
		}
		return kafka.Produce(ctx, client, records)
	}
}
