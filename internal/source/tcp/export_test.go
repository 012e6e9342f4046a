package tcp

// IsOpenToAll is tested by itself, because tests listen on loopback only.
var IsOpenToAll = isOpenToAll
