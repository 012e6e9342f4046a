package selection

import "slices"

// Best keeps the top Limit items by an order, in bounded memory.
type Best[T any] struct {
	Limit int // 0 for all
	Order func(a, b T) int
	// Drop, if set, sees those that are not kept.
	Drop func(T)

	kept []T
}

// Add offers one more.
func (b *Best[T]) Add(item T) {
	b.kept = append(b.kept, item)
	if b.Limit > 0 && len(b.kept)/2 > b.Limit {
		b.Sorted()
	}
}

// Sorted returns those that are kept, in order.
func (b *Best[T]) Sorted() []T {
	slices.SortFunc(b.kept, b.Order)
	if b.Limit > 0 && len(b.kept) > b.Limit {
		for _, item := range b.kept[b.Limit:] {
			if b.Drop != nil {
				b.Drop(item)
			}
		}
		b.kept = b.kept[:b.Limit]
	}
	return b.kept
}
