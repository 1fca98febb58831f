package parquetjson

import (
	"fmt"
	"math/big"
	"strconv"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

const wallClock = "2006-01-02T15:04:05.999999999"

func appendValue(b []byte, v parquet.Value, logical format.LogicalTypeValue) []byte {
	switch t := logical.(type) {
	case *format.TimestampType:
		layout := wallClock
		if t.IsAdjustedToUTC {
			layout += "Z"
		}
		return appendTime(b, moment(v.Int64(), t.Unit), layout)
	case *format.DateType:
		return appendTime(b, time.Unix(int64(v.Int32())*24*3600, 0), time.DateOnly)
	case *format.TimeType:
		return appendTime(b, moment(v.Int64(), t.Unit), time.TimeOnly)
	case *format.UUIDType:
		id := v.ByteArray()
		return fmt.Appendf(b, `"%x-%x-%x-%x-%x"`, id[:4], id[4:6], id[6:8], id[8:10], id[10:])
	case *format.DecimalType:
		return appendDecimal(b, v, int(t.Scale))
	case *format.IntType:
		if !t.IsSigned && v.Kind() == parquet.Int32 {
			return strconv.AppendUint(b, uint64(v.Uint32()), 10)
		} else if !t.IsSigned {
			return strconv.AppendUint(b, v.Uint64(), 10)
		}
	}
	switch v.Kind() {
	case parquet.Boolean:
		return strconv.AppendBool(b, v.Boolean())
	case parquet.Int32, parquet.Int64:
		return strconv.AppendInt(b, v.Int64(), 10)
	case parquet.Float:
		return strconv.AppendFloat(b, float64(v.Float()), 'f', -1, 32)
	case parquet.Double:
		return strconv.AppendFloat(b, v.Double(), 'f', -1, 64)
	case parquet.Int96: // Spark's and Hive's time: nanoseconds of a Julian day, in UTC
		const julian1970 = 2440588
		t := v.Int96()
		return appendTime(b, time.Unix((int64(t[2])-julian1970)*24*3600, int64(t[1])<<32|int64(t[0])), wallClock+"Z")
	}
	return appendString(b, v.ByteArray())
}

func moment(n int64, unit format.TimeUnit) time.Time {
	switch unit.Value.(type) {
	case *format.MilliSeconds:
		return time.UnixMilli(n)
	case *format.MicroSeconds:
		return time.UnixMicro(n)
	}
	return time.Unix(0, n)
}

func appendTime(b []byte, t time.Time, layout string) []byte {
	return append(t.UTC().AppendFormat(append(b, '"'), layout), '"')
}

func appendDecimal(b []byte, v parquet.Value, scale int) []byte {
	const mostDigits = 76
	n := big.NewInt(v.Int64())
	if v.Kind() == parquet.ByteArray || v.Kind() == parquet.FixedLenByteArray {
		digits := v.ByteArray()
		if n.SetBytes(digits); len(digits) > 0 && digits[0] >= 0x80 {
			n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(digits))))
		}
	}
	scale = min(max(scale, 0), mostDigits)
	unit := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)
	return append(b, new(big.Rat).SetFrac(n, unit).FloatString(scale)...)
}

// appendString passes on bytes that are not UTF-8, for the reader of the line to refuse.
func appendString(b, text []byte) []byte {
	b = append(b, '"')
	for _, c := range text {
		switch {
		case c == '"' || c == '\\':
			b = append(b, '\\', c)
		case c < ' ':
			b = fmt.Appendf(b, `\u%04x`, c)
		default:
			b = append(b, c)
		}
	}
	return append(b, '"')
}
