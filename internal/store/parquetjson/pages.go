package parquetjson

import (
	"bufio"
	"errors"
	"io"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

var errPages = errors.New("the size of a page is damaged")

// checkPages holds each page to the sizes in the footer, since the library allocates whatever a page claims.
func checkPages(file io.ReaderAt, size int64, groups []format.RowGroup) error {
	in := bufio.NewReaderSize(nil, 512)
	for _, group := range groups {
		for i := range group.Columns {
			c := &group.Columns[i].MetaData
			at := c.DataPageOffset
			if c.DictionaryPageOffset > 0 {
				at = c.DictionaryPageOffset
			}
			end := at + c.TotalCompressedSize
			if at < 0 || end < at || end > size {
				return errPages
			}
			for at < end {
				section := io.NewSectionReader(file, at, end-at)
				in.Reset(section)
				var page format.PageHeader
				if err := thrift.NewDecoder(new(thrift.CompactProtocol).NewReader(in)).Decode(&page); err != nil {
					return errPages
				}
				read, _ := section.Seek(0, io.SeekCurrent) // it only reports the place
				at += read - int64(in.Buffered()) + int64(page.CompressedPageSize)
				values := max(page.DataPageHeader.V.NumValues, page.DataPageHeaderV2.V.NumValues)
				if page.CompressedPageSize < 0 || at > end || int64(page.UncompressedPageSize) > c.TotalUncompressedSize ||
					int64(values) > c.NumValues || page.DictionaryPageHeader.V.NumValues/8 > page.UncompressedPageSize {
					return errPages
				}
			}
		}
	}
	return nil
}
