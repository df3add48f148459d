// The source that shop.std points at.
class Shop {
    void sell() {
        stock.lock();
        till.lock();
        till.unlock();
        stock.unlock();
        int before = sold;
        sold = before + 1;
    }

    void refund() {
        till.lock();
        stock.lock();
        stock.unlock();
        till.unlock();
        sold = 0;
    }
}
